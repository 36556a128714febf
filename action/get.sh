#!/usr/bin/env bash
# Sets the output `binary`: the one given, else this version's release, else one built here.
# No message quotes an input, since a line of the log can be a workflow command.
set -euo pipefail
# A build runs the code of every dependency.
unset SNODO_KEY

# Nothing that this starts inherits the token, least of all a build.
unset token
token=${SNODO_INPUT_TOKEN:-}
unset SNODO_INPUT_TOKEN

fail() {
  echo "::error title=snodo-git::$1"
  exit 2
}

found() {
  echo "binary=$1" >>"$GITHUB_OUTPUT"
  exit 0
}

if [ -n "$SNODO_INPUT_BINARY" ]; then
  binary=$(type -P -- "$SNODO_INPUT_BINARY") || binary=
  if [[ $binary == *[[:cntrl:]]* || ! -f $binary || ! -x $binary ]]; then
    fail "the input binary names no executable file; give its path, or a name that is on PATH"
  fi
  [[ $binary == /* ]] || binary=$PWD/$binary
  found "$binary"
fi

# Cargo and rustup read settings from the current directory, which must not be the pull request's.
cd "$GITHUB_ACTION_PATH"
# shellcheck source=scripts/release.sh
. scripts/release.sh
directory=$(mktemp -d "$RUNNER_TEMP/snodo-git-binary.XXXXXX")

pinned=$(printf %s "$SNODO_INPUT_SHA256" | tr A-F a-f)
if [[ -n $pinned && ! $pinned =~ ^[0-9a-f]{64}$ ]]; then
  fail "the input sha256 must be 64 hexadecimal digits"
fi

# A private server answers a stranger with its sign-in page, and status 200.
fetch() {
  local file=$1 type
  shift
  type=$(curl --fail --silent --show-error --location --proto-redir =https --retry 2 \
    --connect-timeout 20 --max-time 300 --write-out '%{content_type}' \
    --output "$directory/$file" "$@") && [[ $type != text/html* ]]
}

# The token is in no argument, and curl does not pass it on to another host.
ask() {
  fetch "$1" --header @- --header "Accept: $2" --header "X-GitHub-Api-Version: 2022-11-28" \
    "$GITHUB_API_URL/repos/$SNODO_ACTION_REPOSITORY/releases/$3" <<<"Authorization: Bearer $token"
}

# Only the API takes a token for a release's files. A runner need not have jq, so this relies on
# each file's URL coming before its name.
download_with_token() {
  local id
  [[ -n $token && -n ${GITHUB_API_URL:-} ]] || return 1
  ask release.json application/vnd.github+json "tags/v$version" || return 1
  id=$(grep -oE '/releases/assets/[0-9]+"|"name": *"[^"]*"' "$directory/release.json" |
    awk -F '[/"]' -v file="$1" '$2 == "releases" { id = $4 } $4 == file && id != "" { print id; id = "" }')
  [[ $id =~ ^[0-9]+$ ]] && ask "$1" application/octet-stream "assets/$id"
}

download() {
  fetch "$1" "$GITHUB_SERVER_URL/$SNODO_ACTION_REPOSITORY/releases/download/v$version/$1" ||
    download_with_token "$1"
}

if [ -z "$SNODO_ACTION_REPOSITORY" ]; then
  reason="the Action is used from a local path"
elif ! name=$(archive_name); then
  reason="there is no release for this platform"
elif ! download "$name.tar.gz"; then
  reason="release v$version could not be downloaded"
elif [ -z "$pinned" ] && ! download SHA256SUMS; then
  reason="the checksums of release v$version could not be downloaded"
else
  expected=${pinned:-$(awk -v file="$name.tar.gz" '$2 == file { print $1 }' "$directory/SHA256SUMS")}
  if [ "$(checksum "$directory/$name.tar.gz")" != "$expected" ]; then
    fail "$name.tar.gz does not match its checksum, and was not run; run the job again, and report it if this persists"
  fi
  tar -xzf "$directory/$name.tar.gz" -C "$directory" "$name/snodo-git"
  if [ "$("$directory/$name/snodo-git" --version)" = "snodo-git $version" ]; then
    found "$directory/$name/snodo-git"
  fi
  reason="the released binary does not start on this runner"
fi

command -v cargo >/dev/null ||
  fail "$reason, and there is no cargo to build with; install Rust first, or set the input binary"
echo "::notice title=snodo-git::$reason, so it is built from source, which takes minutes"
if needs_gpgme && ! pkg-config --exists gpgme 2>/dev/null; then
  echo "::warning title=snodo-git::gpgme is not installed, so this build cannot check OpenPGP signatures"
  features=
fi
cargo install --locked --path . --root "$directory" --features "$features" ||
  fail "snodo-git could not be built; see the log, or set the input binary"
found "$directory/bin/snodo-git"

# shellcheck shell=bash
# What a release is called and built with. Sourced from the project's root by the scripts that
# test, package and fetch it.

version=$(sed -n 's/^version = "\(.*\)"$/\1/p' Cargo.toml)

# The cargo features of CI and of releases: `openpgp`, where the manifest declares it.
features=${SNODO_FEATURES-$(sed -n 's/^\(openpgp\) *=.*/\1/p' Cargo.toml)}

needs_gpgme() {
  [[ $features == *openpgp* ]]
}

# This machine's archive, without .tar.gz. Fails on a platform that has no release.
archive_name() {
  local target
  case $(uname -sm) in
    'Linux x86_64') target=x86_64-unknown-linux-gnu ;;
    'Linux aarch64') target=aarch64-unknown-linux-gnu ;;
    'Darwin x86_64') target=x86_64-apple-darwin ;;
    'Darwin arm64') target=aarch64-apple-darwin ;;
    *) return 1 ;;
  esac
  echo "snodo-git-$version-$target"
}

# checksum FILE
checksum() {
  if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi <"$1" | cut -d ' ' -f 1
}

target_directory() {
  cargo metadata --no-deps --format-version 1 | sed 's/.*"target_directory":"\([^"]*\)".*/\1/'
}

# This machine, as npm names it.
npm_platform() {
  local system processor
  system=$(uname -s | tr '[:upper:]' '[:lower:]')
  case $(uname -m) in x86_64) processor=x64 ;; *) processor=arm64 ;; esac
  echo "$system-$processor"
}

//! The text of the hook scripts, and how to recognise one on disk.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use snodo_engine::Error;

use super::files;

/// Raise it when the binary can no longer serve scripts that are already installed.
pub(super) const FORMAT: u32 = 1;

const MARK: &str = "#!/bin/sh\n# snodo-git hook, format ";

const NOTICE: &str = "\
# `snodo-git install` rewrites this file, and `snodo-git uninstall` removes it.
# shellcheck disable=SC3013 # Every sh in use has -ef.
";

/// The same file, reached again, is a nested git command and has to be checked like any other.
const STAND_DOWN: &str = r#"
# A copy that a chained hook calls leaves the work to the script that began the chain.
case ${SNODO_GIT_CHAIN-} in "$snodo_hook:$PWD:"*)
    [ "${0##*/}" = "$snodo_hook" ] && [ "$0" -ef "${SNODO_GIT_CHAIN#"$snodo_hook:$PWD:"}" ] || {
        # prek fails if the hook that it calls leaves before the input is written.
        case $snodo_hook in pre-push | post-rewrite) while read -r _; do :; done ;; esac
        exit 0
    }
esac
"#;

const FIND_CHAINED: &str = r#"
case $0 in */*) snodo_dir=${0%/*} ;; *) snodo_dir=. ;; esac
snodo_view=${snodo_dir%/}.snodo
snodo_name=${0##*/}
if [ "$snodo_name" != "$snodo_hook" ]; then
    if [ -L "$0" ] && [ -L "$snodo_view/$snodo_name" ] && ! [ "$0" -ef "$snodo_view/$snodo_name" ]; then
        # Another hook is a link to the script that used to be here.
        [ -x "$snodo_view/$snodo_name" ] || exit 0
        exec "$snodo_view/$snodo_name" "$@"
    fi
    # A hook manager renamed this file and calls it. Never call that manager back.
    snodo_chained=$snodo_dir/$snodo_hook.snodo-chained
    if ! cmp -s "$snodo_dir/$snodo_hook" "$snodo_chained" &&
        ! { grep -qs 'hook[-]impl' "$snodo_dir/$snodo_hook" && grep -qs 'hook[-]impl' "$snodo_chained"; }; then
        [ -e "$0.snodo-chained" ] || snodo_name=$snodo_hook
    fi
fi
# The view shows the chained hook under its own name, among the files it had beside it.
snodo_chained=$snodo_dir/$snodo_name.snodo-chained
if [ "$snodo_view/$snodo_name" -ef "$snodo_chained" ] || grep -qs '^# snodo-git hook' "$snodo_chained"; then
    snodo_chained=$snodo_view/$snodo_name
    for snodo_file in "$snodo_dir"/*; do
        snodo_file=${snodo_file##*/}
        case $snodo_file in *.snodo-*) continue ;; esac
        [ -L "$snodo_view/$snodo_file" ] ||
            ln -s "../${snodo_dir##*/}/$snodo_file" "$snodo_view/" 2>/dev/null
    done
fi
"#;

const RUN_FIRST: &str = r#"
snodo_first() {
    [ -f "$1" ] && [ -x "$1" ] || return 0
    SNODO_GIT_CHAIN=$snodo_hook:$PWD:$0 "$@"
}
"#;

const RUN_FIRST_WITHOUT_TOKENS: &str = r#"
snodo_tokens() {
    if [ -f "$snodo_binary" ] && [ -x "$snodo_binary" ]; then
        "$snodo_binary" hook "$@"
    else
        snodo-git hook "$@"
    fi
}
# An old token is no part of what the author wrote, so other hooks do not see it.
snodo_first() {
    [ -f "$1" ] && [ -x "$1" ] || return 0
    snodo_hidden=
    grep -qs Snodo- "${2-}" && snodo_tokens hide-tokens "$2" 2>/dev/null && snodo_hidden=$2
    SNODO_GIT_CHAIN=$snodo_hook:$PWD:$0 "$@"
    snodo_status=$?
    [ -z "$snodo_hidden" ] || snodo_tokens restore-tokens "$snodo_hidden" || exit
    return "$snodo_status"
}
"#;

/// A here-document, unlike a pipe, leaves this shell free to `exec`.
const RUN_FIRST_AND_REPLAY_INPUT: &str = r#"
snodo_first() {
    [ -f "$1" ] && [ -x "$1" ] || return 0
    snodo_input=$(cat) || exit 2
    [ -z "$snodo_input" ] || exec <<END
$snodo_input
END
    SNODO_GIT_CHAIN=$snodo_hook:$PWD:$0 "$@"
    snodo_status=$?
    [ -z "$snodo_input" ] || exec <<END
$snodo_input
END
    return "$snodo_status"
}
"#;

const FORWARD: &str = r#"
[ -f "$snodo_previous/$snodo_hook" ] && [ -x "$snodo_previous/$snodo_hook" ] || exit 0
exec "$snodo_previous/$snodo_hook" "$@"
"#;

/// git sets this `GIT_EDITOR` where it opens no editor.
const LEAVE_TO_COMMIT_MSG: &str = r#"
# With no message to write there is no gain in judging early, so commit-msg does it all.
if [ "${GIT_EDITOR-}" = : ] && [ -f "${0%/*}/commit-msg" ] && [ -x "${0%/*}/commit-msg" ]; then
    { read -r _; read -r snodo_mark; } <"${0%/*}/commit-msg"
    case $snodo_mark in '# snodo-git hook, '*) exit 0 ;; esac
fi
"#;

const TAKE_FROM_PRE_COMMIT: &str = r#"
[ "${GIT_EDITOR-}:${0##*/}" != ::commit-msg ] || export SNODO_GIT_DEFERRED=1
"#;

const RUN_BINARY: &str = r#"
if [ -f "$snodo_binary" ] && [ -x "$snodo_binary" ]; then
    exec "$snodo_binary" hook "$snodo_hook" "$@"
elif command -v snodo-git >/dev/null 2>&1; then
    exec snodo-git hook "$snodo_hook" "$@"
fi
printf 'snodo: the %s hook found snodo-git neither at %s nor on PATH\n' "$snodo_hook" "$snodo_binary" >&2
"#;

const RELAY: &str = r#"# A hook manager keeps the hook it replaced under this name. That hook is next to this file.
if [ -f "$0.snodo-chained" ] && [ -x "$0.snodo-chained" ]; then
    exec "$0.snodo-chained" "$@"
fi
# prek fails if the hook that it calls leaves before the input is written.
case ${0##*/} in pre-push.* | post-rewrite.*) while read -r _; do :; done ;; esac
"#;

const HOOKS_WITH_INPUT: [&str; 5] = [
    "pre-push",
    "post-rewrite",
    "pre-receive",
    "post-receive",
    "reference-transaction",
];

/// What the script for one hook does.
pub(super) struct Script {
    pub name: &'static str,
    /// Called last. A script without one only forwards.
    pub binary: Option<PathBuf>,
    /// The directory that `core.hooksPath` named before it named ours.
    pub previous: Option<PathBuf>,
}

impl Script {
    /// The script's text. `chains` says whether there is a `NAME.snodo-chained` to run.
    pub(super) fn render(&self, chains: bool) -> Vec<u8> {
        let mut body = format!("{NOTICE}snodo_hook={}\n", self.name).into_bytes();
        if let Some(binary) = &self.binary {
            assign(&mut body, "snodo_binary", binary);
        }
        if let Some(previous) = &self.previous {
            assign(&mut body, "snodo_previous", previous);
        }
        body.extend(self.commands(chains).bytes());
        seal(&body)
    }

    fn commands(&self, chains: bool) -> String {
        let mut text = String::new();
        let mut first = Vec::new();
        if self.binary.is_some() {
            text += STAND_DOWN;
        }
        if chains {
            text += FIND_CHAINED;
            first.push("$snodo_chained");
        }
        if self.binary.is_some() && self.previous.is_some() {
            first.push("$snodo_previous/$snodo_hook");
        }

        // After the fact there is nothing left to stop, so a failure silences no other hook.
        let can_stop = !self.name.starts_with("post-");
        let stands_in_for_lfs = self.name == "pre-push" && !chains;
        if !first.is_empty() || stands_in_for_lfs {
            let has_input = HOOKS_WITH_INPUT.contains(&self.name);
            text += if has_input {
                RUN_FIRST_AND_REPLAY_INPUT
            } else if self.name == "commit-msg" && self.binary.is_some() {
                RUN_FIRST_WITHOUT_TOKENS
            } else {
                RUN_FIRST
            };
        }
        if stands_in_for_lfs {
            text += &self.upload_to_lfs();
        }
        for hook in first {
            let on_failure = if can_stop { " || exit" } else { "" };
            text += &format!("snodo_first \"{hook}\" \"$@\"{on_failure}\n");
        }

        if self.binary.is_none() {
            return text + FORWARD;
        }
        let option = if self.name.ends_with("-receive") {
            " --server"
        } else {
            ""
        };
        text += match self.name {
            "pre-commit" => LEAVE_TO_COMMIT_MSG,
            "commit-msg" => TAKE_FROM_PRE_COMMIT,
            _ => "",
        };
        text += &self.find_in_project();
        text += RUN_BINARY;
        text += &format!(
            "echo 'hint: put snodo-git back, or run \"snodo-git install{option}\" from its new place' >&2\n\
             exit {}\n",
            if can_stop { 2 } else { 0 }
        );
        text
    }

    /// A project's own copy moves with the checkout, and in `node_modules` with each version.
    fn find_in_project(&self) -> String {
        let lies_in = |name: &str| self.binary.iter().flatten().any(|part| part == name);
        let places = [("node_modules", ".bin"), (".venv", "bin")].into_iter();
        let found = places.filter(|(directory, _)| lies_in(directory)).take(1);
        found
            .map(|(directory, programs)| {
                format!(
                    "[ -x \"$snodo_binary\" ] || snodo_binary={directory}/{programs}/snodo-git\n"
                )
            })
            .collect()
    }

    /// Git LFS adds its pre-push hook on first use, but only if the place is free. Without that
    /// hook a push silently sends pointers to objects that the remote never gets.
    fn upload_to_lfs(&self) -> String {
        let condition = match self.previous {
            None => r#"[ -d "${0%/*}/../lfs/objects" ]"#,
            Some(_) => {
                r#"[ -d "${0%/*}/../../lfs/objects" ] && ! [ -e "$snodo_previous/pre-push" ]"#
            }
        };
        format!(
            r#"# Git LFS cannot add its own hook while this one is here.
if {condition}; then
    snodo_first "$(command -v git-lfs)" pre-push "$@" || exit
fi
"#
        )
    }
}

/// The script that holds a place such as `NAME.legacy` for the hook that belongs there.
pub(super) fn relay() -> Vec<u8> {
    seal(RELAY.as_bytes())
}

fn seal(body: &[u8]) -> Vec<u8> {
    let mark = format!("{MARK}{FORMAT}, checksum {}\n", checksum(body));
    [mark.as_bytes(), body].concat()
}

/// FNV-1a. It tells a script that someone edited from one that another release wrote.
fn checksum(body: &[u8]) -> String {
    let sum = body.iter().fold(0x811c_9dc5_u32, |sum, &byte| {
        (sum ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    });
    format!("{sum:08x}")
}

fn assign(text: &mut Vec<u8>, variable: &str, path: &Path) {
    text.extend(format!("{variable}='").bytes());
    for &byte in path.as_os_str().as_bytes() {
        match byte {
            b'\'' => text.extend(br"'\''"),
            _ => text.push(byte),
        }
    }
    text.extend(b"'\n");
}

/// The inverse of [`assign`].
fn assigned(text: &[u8], variable: &str) -> Option<PathBuf> {
    let mut rest = after(text, &format!("\n{variable}='"))?;
    let mut value = Vec::new();
    loop {
        let end = rest.iter().position(|&byte| byte == b'\'')?;
        value.extend(&rest[..end]);
        match rest[end..].strip_prefix(br"'\''") {
            Some(more) => rest = more,
            None => return Some(OsString::from_vec(value).into()),
        }
        value.push(b'\'');
    }
}

pub(super) fn after<'a>(text: &'a [u8], needle: &str) -> Option<&'a [u8]> {
    let start = text
        .windows(needle.len())
        .position(|window| window == needle.as_bytes())?;
    Some(&text[start + needle.len()..])
}

/// One of our scripts, as found on disk.
pub(super) struct Installed {
    pub text: Vec<u8>,
}

impl Installed {
    /// `None` for anything that is not ours, which includes every link.
    pub(super) fn read(path: &Path) -> Result<Option<Self>, Error> {
        if !path.symlink_metadata().is_ok_and(|file| file.is_file()) {
            return Ok(None);
        }
        let text = fs::read(path).map_err(files::failed("read", path))?;
        // Not only at the top: some tools insert their own lines below the shebang.
        let marked = after(&text, MARK.trim_start_matches("#!/bin/sh")).is_some();
        Ok(marked.then_some(Self { text }))
    }

    fn header(&self) -> Option<(u32, &str, &[u8])> {
        let rest = self.text.strip_prefix(MARK.as_bytes())?;
        let end = rest.iter().position(|&byte| byte == b'\n')?;
        let (format, sum) = str::from_utf8(&rest[..end])
            .ok()?
            .split_once(", checksum ")?;
        Some((format.parse().ok()?, sum, &rest[end + 1..]))
    }

    pub(super) fn format(&self) -> Option<u32> {
        self.header().map(|(format, ..)| format)
    }

    pub(super) fn is_edited(&self) -> bool {
        self.header()
            .is_none_or(|(_, sum, body)| sum != checksum(body))
    }

    /// Whether it was written to be the hook `name`, wherever it is now.
    pub(super) fn serves(&self, name: &str) -> bool {
        after(&self.text, &format!("\nsnodo_hook={name}\n")).is_some()
    }

    pub(super) fn chains(&self) -> bool {
        after(&self.text, "\nsnodo_chained=").is_some()
    }

    pub(super) fn binary(&self) -> Option<PathBuf> {
        assigned(&self.text, "snodo_binary")
    }

    pub(super) fn previous(&self) -> Option<PathBuf> {
        assigned(&self.text, "snodo_previous")
    }
}

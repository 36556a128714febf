//! How git was called. Nothing that git passes to a hook says that a commit is an amend, so this
//! reads the command line of the git process that runs the hook.

use std::os::unix::process::parent_id;

/// How far up git may be, when another hook manager stands between it and us.
const MAX_ANCESTORS: usize = 8;

/// Long options of `git commit` that take a value.
const WITH_VALUE: [&str; 15] = [
    "author",
    "cleanup",
    "date",
    "file",
    "fixup",
    "inter-hunk-context",
    "message",
    "pathspec-from-file",
    "reedit-message",
    "reuse-message",
    "squash",
    "template",
    "trailer",
    "unified",
    "strategy",
];

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Invocation {
    /// The id of the git process.
    pub process: Option<u32>,
    pub amend: bool,
    /// Whether git opens an editor, where the command line tells.
    pub edit: Option<bool>,
    pub cleanup: Option<String>,
    pub template: Option<String>,
    /// Whether the command line gives the message, so that git uses no template.
    pub has_message: bool,
    pub allow_empty_message: bool,
    /// The options that choose the content and the author, which a second try has to repeat.
    pub options: Vec<String>,
    pub paths: Vec<String>,
}

impl Invocation {
    pub(crate) fn of_this_hook() -> Self {
        let mut process = parent_id();
        for _ in 0..MAX_ANCESTORS {
            let Some((parent, words)) = describe(process) else {
                break;
            };
            let program = words.first().and_then(|path| path.rsplit('/').next());
            if matches!(program, Some("git" | "git-commit")) {
                let mut found = Self::parse(&words);
                found.process = Some(process);
                // From `ps`, the words of a message would pass for paths and cut a value short.
                if !std::path::Path::new("/proc/self/cmdline").exists() {
                    found.paths.clear();
                    found.options.retain(|option| !option.contains('='));
                }
                return found;
            }
            process = parent;
        }
        Self::default()
    }

    fn parse(words: &[String]) -> Self {
        let mut words = words.iter().map(String::as_str);
        let mut is_commit = words
            .next()
            .is_some_and(|program| program.ends_with("git-commit"));
        while !is_commit {
            match words.next() {
                Some("commit") => is_commit = true,
                Some(
                    "-c" | "-C" | "--git-dir" | "--work-tree" | "--namespace" | "--config-env"
                    | "--attr-source",
                ) => {
                    words.next();
                }
                Some(option) if option.starts_with('-') => {}
                _ => return Self::default(),
            }
        }

        let mut found = Self::default();
        let mut has_message = false;
        while let Some(word) = words.next().filter(|word| *word != "--") {
            if let Some(option) = word.strip_prefix("--") {
                let (name, value) = option
                    .split_once('=')
                    .map_or((option, None), |(n, v)| (n, Some(v)));
                // git accepts any unambiguous start of an option's name.
                let is = |full: &str, least: usize| name.len() >= least && full.starts_with(name);
                let valued = WITH_VALUE.into_iter().find(|full| is(full, 2));
                let value = valued.and_then(|_| value.or_else(|| words.next()));
                match valued {
                    Some("cleanup") => found.cleanup = value.map(String::from),
                    Some("template") => found.template = value.map(String::from),
                    Some("file" | "message" | "reuse-message") => has_message = true,
                    Some("fixup") => has_message = value.is_some_and(|value| !value.contains(':')),
                    Some(name @ ("author" | "date" | "pathspec-from-file")) => {
                        (found.options).extend(value.map(|value| format!("--{name}={value}")));
                    }
                    Some(_) => {}
                    None if ["all", "include", "only", "reset-author"].contains(&name) => {
                        found.options.push(word.into());
                    }
                    None if is("amend", 2) => found.amend = true,
                    None if is("no-amend", 5) => found.amend = false,
                    None if is("edit", 1) => found.edit = Some(true),
                    None if is("no-edit", 4) => found.edit = Some(false),
                    None if is("allow-empty-message", 12) => found.allow_empty_message = true,
                    None => {}
                }
            } else if let Some(flags) = word.strip_prefix('-') {
                let valued = flags.find(['m', 'F', 'C', 'c', 't', 'U', 'S', 'u']);
                let (plain, rest) = flags.split_at(valued.unwrap_or(flags.len()));
                found.edit = plain.contains('e').then_some(true).or(found.edit);
                let choosing = plain.chars().filter(|flag| "aio".contains(*flag));
                found.options.extend(choosing.map(|f| format!("-{f}")));
                let (flag, attached) = rest.split_at(rest.len().min(1));
                let value = match (flag, attached) {
                    ("" | "S" | "u", _) => None,
                    (_, "") => words.next(),
                    _ => Some(attached),
                };
                has_message |= matches!(flag, "m" | "F" | "C");
                found.template = value
                    .filter(|_| flag == "t")
                    .map(String::from)
                    .or(found.template);
            } else {
                found.paths.push(word.into());
            }
        }
        found.paths.extend(words.map(String::from));
        found.paths.retain(|path| !path.is_empty());
        found.edit = found.edit.or(Some(!has_message));
        found.has_message = has_message;
        found
    }
}

/// A process's parent and command line.
fn describe(process: u32) -> Option<(u32, Vec<String>)> {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    if let Ok(line) = std::fs::read(format!("/proc/{process}/cmdline")) {
        let status = text(&std::fs::read(format!("/proc/{process}/stat")).ok()?);
        let parent = status
            .rsplit_once(')')?
            .1
            .split_whitespace()
            .nth(1)?
            .parse()
            .ok()?;
        return Some((parent, line.split(|byte| *byte == 0).map(text).collect()));
    }
    // `ps` loses the bounds between arguments, so a message that holds `--amend` can mislead it.
    // The token is then for another change, which the gate refuses and `stamp` fixes.
    let mut ps = std::process::Command::new("/bin/ps");
    let output = ps.args([
        "-ww",
        "-o",
        "ppid=",
        "-o",
        "args=",
        "-p",
        &process.to_string(),
    ]);
    let line = text(&output.output().ok()?.stdout);
    let mut words = line.split_whitespace().map(String::from);
    Some((words.next()?.parse().ok()?, words.collect()))
}

#[cfg(test)]
mod tests {
    use super::Invocation;

    fn parse(line: &str) -> Invocation {
        Invocation::parse(&line.split(' ').map(String::from).collect::<Vec<_>>())
    }

    #[test]
    fn an_amend_is_seen_in_each_spelling() {
        for line in [
            "git commit --amend",
            "/usr/bin/git -C commit -c a=b --no-pager commit -am x --amen",
            "git commit -S --am",
            "git commit --message=x --amend file",
            "git-commit --amend",
            "git --attr-source HEAD commit --amend",
        ] {
            assert!(parse(line).amend, "{line}");
        }
    }

    #[test]
    fn a_value_or_a_path_is_not_an_amend() {
        for line in [
            "git commit -m --amend",
            "git commit -qam --amend",
            "git commit --mess --amend",
            "git commit -- --amend",
            "git commit --amend --no-amend",
            "git commit --fixup=amend:HEAD",
            "git commit --all --allow-empty",
            "git merge commit --amend",
        ] {
            assert!(!parse(line).amend, "{line}");
        }
    }

    #[test]
    fn the_editor_opens_unless_a_message_is_given() {
        let lines = [
            "git commit",
            "git commit -em x",
            "git commit -mfree",
            "git commit --amend --no-edit",
            "git merge",
        ];
        let edits = lines.map(|line| parse(line).edit);
        assert_eq!(
            edits,
            [Some(true), Some(true), Some(false), Some(false), None]
        );
    }
}

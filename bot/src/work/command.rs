//! Reads a comment as a command.

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Help,
    Recheck,
    Resolve {
        id: String,
        accept: bool,
        reason: String,
    },
    /// With the method, if one was named.
    Merge(Option<&'static str>),
    /// It is meant for us, but is none of the above.
    Unknown,
}

impl Command {
    /// Only the very start of a comment counts, so that a quoted command is none.
    pub(crate) fn parse(comment: &str) -> Option<Self> {
        let mut rest = comment.trim_start_matches(['\r', '\n', ' ']);
        let first_line = rest.lines().next()?.to_lowercase();
        let words: Vec<&str> = first_line.split_whitespace().collect();
        Some(match words[..] {
            ["/snodo"] | ["/snodo", "help"] => Self::Help,
            ["/snodo", "recheck"] => Self::Recheck,
            ["/snodo", "merge"] => Self::Merge(None),
            ["/snodo", "merge", "merge"] => Self::Merge(Some("merge")),
            ["/snodo", "merge", "squash"] => Self::Merge(Some("squash")),
            ["/snodo", "merge", "rebase"] => Self::Merge(Some("rebase")),
            ["/snodo", "resolve", id, ruling @ ("accept" | "reject"), ..] => {
                for _ in 0..4 {
                    rest = rest
                        .trim_start()
                        .trim_start_matches(|c: char| !c.is_whitespace());
                }
                Self::Resolve {
                    id: id.trim_matches('`').to_owned(),
                    accept: ruling == "accept",
                    reason: rest.trim().to_owned(),
                }
            }
            ["/snodo", ..] => Self::Unknown,
            _ => return None,
        })
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Help => "help",
            Self::Recheck => "recheck",
            Self::Resolve { .. } => "resolve",
            Self::Merge(_) => "merge",
            Self::Unknown => "unknown",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Command;

    #[test]
    fn a_command_starts_the_comment() {
        let resolve = Command::Resolve {
            id: "ab12".into(),
            accept: true,
            reason: "Fine.\r\nReally".into(),
        };
        for (comment, expected) in [
            (
                "/snodo resolve `AB12`  accept Fine.\r\nReally",
                Some(resolve),
            ),
            ("\r\n/Snodo merge\r\nthanks", Some(Command::Merge(None))),
            ("/snodo merge once CI is green", Some(Command::Unknown)),
            ("/snodo resolve ab12 maybe", Some(Command::Unknown)),
            ("> /snodo merge", None),
            ("please\n/snodo merge", None),
            ("/snodoo merge", None),
            ("", None),
        ] {
            assert_eq!(Command::parse(comment), expected, "{comment}");
        }
    }
}

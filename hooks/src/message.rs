//! The message file as `commit-msg` gets it: before git has cleaned it up.

use std::path::Path;

use bstr::ByteSlice;
use snodo_engine::git::Repo;
use snodo_engine::token::Kind;
use snodo_engine::{Result, env, files, trailers};

use crate::invocation::Invocation;

const SCISSORS: &str = " ------------------------ >8 ------------------------";

pub(crate) struct Message {
    /// What git will keep.
    pub kept: Vec<u8>,
    /// The scissors line and what follows, which git cuts off only if it is still there.
    cut: Vec<u8>,
    /// Whether nothing was written, so that the commit must abort.
    pub abandoned: bool,
    /// Whether what git will keep has lines that an editing session would take for comments.
    pub keeps_comments: bool,
    /// How much of the file is above the diff that git showed in the editor, if it showed one.
    pub above_diff: Option<usize>,
}

impl Message {
    pub(crate) fn read(repo: &Repo, raw: &[u8], invocation: &Invocation) -> Result<Self> {
        // git sets GIT_EDITOR to `:` for its hooks when it opens no editor. A client that runs
        // hooks by itself names no index, and keeps lines that look like comments.
        let edited = env::raw("GIT_EDITOR").is_none_or(|editor| editor != ":")
            && env::raw("GIT_INDEX_FILE").is_some();
        let edited = edited || invocation.edit == Some(true);
        let cleanup = invocation
            .cleanup
            .as_deref()
            .or(repo.config("commit.cleanup")?);
        let strips = match cleanup {
            None | Some("default") => edited,
            Some(mode) => mode == "strip",
        };
        let comment = comment_prefix(repo, raw)?;
        let clean = |text: &[u8]| -> Vec<u8> {
            let lines = text.lines_with_terminator();
            let kept = lines.filter(|line| !(strips && line.starts_with(comment.as_bytes())));
            kept.flatten().copied().collect()
        };
        let scissors = format!("{comment}{SCISSORS}");
        let lines = raw.lines_with_terminator();
        let above = lines.take_while(|line| line.trim_ascii_end() != scissors.as_bytes());
        let (text, cut) = raw.split_at(above.map(<[u8]>::len).sum());
        let kept = clean(text);

        let written = |text: &[u8]| -> Vec<Vec<u8>> {
            let text = trailers::without(text, &Kind::OF_A_COMMIT);
            let lines = text.lines().map(<[u8]>::trim_ascii_end);
            let own = lines.filter(|l| !l.is_empty() && !l.starts_with(b"Signed-off-by: "));
            own.map(Vec::from).collect()
        };
        let template = if edited && !invocation.has_message {
            template(repo, invocation)?
        } else {
            None
        };
        let untouched =
            template.is_some_and(|template| written(&clean(&template)) == written(&kept));
        Ok(Self {
            abandoned: (untouched || written(&kept).is_empty()) && !invocation.allow_empty_message,
            keeps_comments: !edited && kept.lines().any(|l| l.starts_with(comment.as_bytes())),
            above_diff: (edited && !cut.is_empty()).then_some(text.len()),
            kept,
            cut: cut.into(),
        })
    }

    /// The file's content with `text` in place of what was written.
    pub(crate) fn with_text(&self, text: &[u8]) -> Vec<u8> {
        [text, &self.cut].concat()
    }
}

fn comment_prefix(repo: &Repo, raw: &[u8]) -> Result<String> {
    Ok(match repo.config("core.commentchar")? {
        // git picks a character that starts no line of the message, and its comments come last.
        Some("auto") => {
            let scissors = raw.lines().find(|line| line.ends_with(SCISSORS.as_bytes()));
            let last = scissors.or(raw.lines().rfind(|line| !line.is_empty()));
            let first = last
                .and_then(|line| line.first())
                .filter(|c| b"#;@!$%^&|:".contains(c));
            first.map_or('\0', |first| char::from(*first)).into()
        }
        set => set.unwrap_or("#").into(),
    })
}

fn template(repo: &Repo, invocation: &Invocation) -> Result<Option<Vec<u8>>> {
    let path = match (&invocation.template, repo.config("commit.template")?) {
        (Some(path), _) => Path::new(&env::raw("GIT_PREFIX").unwrap_or_default()).join(path),
        (None, Some(_)) => repo
            .git(["config", "--type=path", "commit.template"])
            .text()?
            .into(),
        (None, None) => return Ok(None),
    };
    files::read_if_present(&path)
}

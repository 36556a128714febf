//! Keeps old tokens from the `commit-msg` hooks that run before ours, such as message linters.
//!
//! They are put back afterwards: they name the commit's earlier signers and its task, and an
//! approval that is reworded keeps its token.

use std::path::Path;

use snodo_engine::git::Repo;
use snodo_engine::token::Kind;
use snodo_engine::{IoContext, Result, files, trailers};

use crate::invocation::Invocation;
use crate::message::Message;

const FILE: &str = "message-with-tokens";

/// Takes our trailers out of the message in `path`.
pub fn hide(repo: &Repo, path: &Path) -> Result<()> {
    let whole = std::fs::read(path).context("read", path)?;
    files::replace(&repo.state_path(FILE), &whole)?;
    let message = Message::read(repo, &whole, &Invocation::of_this_hook())?;
    files::replace(path, &bare(&message, &whole))
}

/// Puts back what [`hide`] took out, and keeps what other hooks have written since.
pub fn restore(repo: &Repo, path: &Path) -> Result<()> {
    let saved = repo.state_path(FILE);
    let whole = std::fs::read(&saved).context("read", &saved)?;
    let current = std::fs::read(path).context("read", path)?;
    let invocation = Invocation::of_this_hook();
    let earlier = Message::read(repo, &whole, &invocation)?;
    if current == bare(&earlier, &whole) {
        files::replace(path, &whole)?;
    } else {
        let message = Message::read(repo, &current, &invocation)?;
        let text = trailers::with_those_of(&message.kept, &earlier.kept);
        files::replace(path, &message.with_text(&text))?;
    }
    files::remove_if_present(&saved)
}

/// `whole`, the file that holds `message`, as it would be had the commit never been signed.
fn bare(message: &Message, whole: &[u8]) -> Vec<u8> {
    let text = trailers::without(&message.kept, &Kind::ALL);
    match text == message.kept {
        true => whole.to_vec(),
        false => message.with_text(&[text.trim_ascii_end(), b"\n"].concat()),
    }
}

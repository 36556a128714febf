//! `gate.require_signed_commits` and `commit.gpgsign`, with real gpg, ssh-keygen and ssh-agent.

mod fixing;
mod openpgp;
mod rules;
mod signer_files;
mod ssh;
mod support;

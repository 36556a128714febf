//! The GitHub App: the real server against the stand-in for GitHub.

mod allowance;
mod audit;
mod checks;
mod commands;
mod delivery;
mod evidence;
mod faults;
mod formats;
mod lag;
mod merging;
mod mirrors;
mod outside;
mod postgres;
mod queues;
mod relay;
mod replicas;
mod reviews;
mod server;
mod setup;
mod stacks;
mod statuses;
mod store;
mod story;

use std::path::Path;

use snodo_testkit::sandbox::Repo;

/// Runs statements on a SQLite file, through a client that is not the bot's.
fn sqlite(host: &Repo, database: &Path, statements: &str) {
    let script =
        "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.stdin.read())";
    let args = ["-c", script, database.to_str().unwrap()];
    host.feed("python3", &args, statements).ok();
}

//! Measures snodo-git beside its peers, and prints each figure with its target. `scripts/bench`
//! installs the peers and runs this. Name parts as arguments to run only those.

#![allow(unreachable_pub, clippy::unwrap_used, clippy::disallowed_methods)]

mod app;
mod commit;
mod history;
mod measure;
mod operations;
mod project;
mod secrets;
mod verify;

const PARTS: [(&str, fn()); 15] = [
    ("commit", commit::in_a_small_repository),
    ("linked", commit::in_a_linked_work_tree),
    ("ignored", commit::beside_ignored_files),
    ("agent", commit::by_an_agent),
    ("file", commit::of_a_large_file),
    ("large", commit::in_a_large_repository),
    ("untested", commit::in_a_large_repository_without_tests),
    ("audit", commit::with_a_long_audit_log),
    ("check", verify::check),
    ("verify", verify::ranges),
    ("history", history::accounting),
    ("secrets", secrets::scan),
    ("operations", operations::of_the_paper),
    ("webhooks", app::acknowledging),
    ("evaluation", app::evaluating),
];

fn main() -> std::process::ExitCode {
    // cargo adds `--bench`.
    let arguments = std::env::args().skip(1);
    if std::env::args().any(|word| word == "--parts") {
        PARTS.iter().for_each(|(name, _)| println!("{name}"));
        return 0.into();
    }
    let wanted: Vec<String> = arguments.filter(|word| !word.starts_with('-')).collect();
    let names = PARTS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("`{unknown}` is none of: {}", names.join(", "));
        return 2.into();
    }
    for (name, part) in PARTS {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n== {name}");
            part();
        }
    }
    0.into()
}

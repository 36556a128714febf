//! The secret scan of a large change.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use snodo_engine::secrets::Scanner;
use snodo_testkit::sandbox::{Repo, secret};

use crate::measure::{at_least, at_most, command, medians, show, since, time};

const FILES: usize = 500;
const FILE_BYTES: usize = 100_000;
const MEGABYTES: f64 = (FILES * FILE_BYTES) as f64 / 1e6;

const PROTOCOL: &str = "\
protocol_id: bench
modes: [{mode_id: producer, tools: [edit], validators: [spec]}]
validators: [{validator_id: spec, validator_type: spec}]
global_constraints: [{constraint_id: no-secrets, predicate: no_secrets_in_diff}]
";

/// This project's own source, in which words such as "key" and "token" are unusually common.
fn source() -> Vec<u8> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let listing = [
        "ls-files",
        "*.rs",
        "*.md",
        ":!engine/src/secrets",
        ":!docs/secrets.md",
    ];
    let paths = std::process::Command::new("git")
        .current_dir(root)
        .args(listing)
        .output();
    let paths = String::from_utf8(paths.unwrap().stdout).unwrap();
    paths
        .lines()
        .flat_map(|path| std::fs::read(root.join(path)).unwrap())
        .collect()
}

pub fn scan() {
    let (repo, source) = (Repo::with_protocol(PROTOCOL), source());
    let start_of = |file: usize| file * 99_991 % (source.len() - FILE_BYTES);
    let files: Vec<&[u8]> = (0..FILES)
        .map(|n| &source[start_of(n)..][..FILE_BYTES])
        .collect();
    for (number, content) in files.iter().enumerate() {
        repo.write(format!("src/file{number}.rs"), content);
    }
    repo.git(&["add", "src"]).ok();

    let scanner = Scanner::new(None, &[]).unwrap();
    let alone = medians(&[()], 5, |(), _| {
        let start = Instant::now();
        files
            .iter()
            .for_each(|file| drop(black_box(scanner.scan(b"src/file.rs", file))));
        since(start)
    });
    let pinned = ["taskset", "-c", "0", "snodo-git", "validate"];
    let kingfisher = [
        "kingfisher",
        "scan",
        "src",
        "--no-validate",
        "--no-update-check",
    ];
    let lines: [&[&str]; 3] = [&pinned, &pinned[3..], &kingfisher];
    let times = medians(&lines, 5, |line, _| time(command(&repo, line)));
    let speed = |milliseconds: f64| MEGABYTES * 1000.0 / milliseconds;
    at_least("the scanner, on one core", speed(alone[0]), "MB/s", 200.0);
    at_least(
        "validate on one core, with reading git's objects",
        speed(times[0]),
        "MB/s",
        200.0,
    );
    show("validate, 50 MB staged", times[1], "ms");
    show("kingfisher, the same files", times[2], "ms");
    at_most("validate against kingfisher", times[1] / times[2], "x", 1.0);

    repo.write("src/last.rs", secret());
    repo.git(&["add", "src"]).ok();
    repo.snodo(&["validate"]).exits(1).says("src/last.rs");
}

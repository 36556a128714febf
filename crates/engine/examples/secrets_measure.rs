//! Measures the secret scanner on published releases: `secrets_measure PACKAGE...`.
//!
//! Each PACKAGE is a directory with one subdirectory for each release, oldest first by name. Every
//! file that a release adds or changes is judged as a commit's would be. If there is only one
//! release, all of it counts as added. Refusals go to stdout and totals to stderr.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs, io};

use bstr::ByteSlice;
use snodo_engine::secrets::Scanner;

#[derive(Default)]
struct Totals {
    changed_files: usize,
    added_lines: usize,
    refused_files: usize,
    bytes: usize,
    scanning: Duration,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scanner = Scanner::new(None, &[])?;
    let mut totals = Totals::default();
    for package in env::args_os().skip(1) {
        let releases = entries(Path::new(&package))?;
        if let [only] = releases.as_slice() {
            compare(&scanner, None, only, &mut totals)?;
        }
        for pair in releases.windows(2) {
            compare(&scanner, Some(&pair[0]), &pair[1], &mut totals)?;
        }
    }
    let megabytes = totals.bytes as f64 / 1e6;
    eprintln!(
        "{} of {} changed files refused; {} added lines; {megabytes:.1} MB at {:.0} MB/s",
        totals.refused_files,
        totals.changed_files,
        totals.added_lines,
        megabytes / totals.scanning.as_secs_f64(),
    );
    Ok(())
}

fn compare(
    scanner: &Scanner,
    old: Option<&Path>,
    new: &Path,
    totals: &mut Totals,
) -> io::Result<()> {
    let mut pending = entries(new)?;
    while let Some(file) = pending.pop() {
        if file.is_symlink() || file.ends_with("__pycache__") {
            continue;
        }
        if file.is_dir() {
            pending.extend(entries(&file)?);
            continue;
        }
        let relative = file.strip_prefix(new).map_err(io::Error::other)?;
        let before = old
            .and_then(|old| fs::read(old.join(relative)).ok())
            .unwrap_or_default();
        let after = fs::read(&file)?;
        if before == after {
            continue;
        }
        let path = relative.as_os_str().as_encoded_bytes();
        let started = Instant::now();
        let mut hits = scanner.scan(path, &after);
        totals.scanning += started.elapsed();

        let known: HashSet<_> = scanner
            .scan(path, &before)
            .into_iter()
            .map(|hit| hit.fingerprint)
            .collect();
        hits.retain(|hit| !known.contains(&hit.fingerprint));
        for hit in &hits {
            println!("{}:{}: {}", file.display(), hit.line, hit.rule);
        }
        if !after.contains(&0) {
            let old_lines: HashSet<_> = before.lines().collect();
            totals.added_lines += after
                .lines()
                .filter(|line| !old_lines.contains(line))
                .count();
        }
        totals.changed_files += 1;
        totals.refused_files += usize::from(!hits.is_empty());
        totals.bytes += after.len();
    }
    Ok(())
}

fn entries(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(directory)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

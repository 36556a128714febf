//! Timing, and the lines that report it. Times are in milliseconds.

use std::process::{Command, Stdio};
use std::time::Instant;

use snodo_testkit::sandbox::Repo;

/// How long a command takes that must succeed.
pub fn time(mut command: Command) -> f64 {
    let quiet = command.stdin(Stdio::null()).stdout(Stdio::null());
    let start = Instant::now();
    let output = quiet.output().unwrap();
    let took = since(start);
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed: {said}");
    took
}

pub fn since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1000.0
}

pub fn command(repo: &Repo, line: &[&str]) -> Command {
    let mut command = repo.command(line[0]);
    command.args(&line[1..]);
    command
}

pub fn quantile(samples: &mut [f64], share: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * share).round() as usize]
}

/// Each contender's median. They take turns, so that a slow minute falls on all alike, and the
/// first tenth of the rounds only warms up.
pub fn medians<T>(contenders: &[T], rounds: usize, run: impl Fn(&T, usize) -> f64) -> Vec<f64> {
    let warm_up = rounds.div_ceil(10);
    let mut samples = vec![Vec::new(); contenders.len()];
    for round in 0..warm_up + rounds {
        for turn in 0..contenders.len() {
            let index = (turn + round) % contenders.len();
            let took = run(&contenders[index], round);
            samples[index].extend((round >= warm_up).then_some(took));
        }
    }
    samples.iter_mut().map(|all| quantile(all, 0.5)).collect()
}

/// What GNU time says of a command and its children: processor time, and peak memory in MB.
pub fn usage(repo: &Repo, line: &[&str]) -> (f64, f64) {
    let path = repo.outside("usage");
    let timer = ["time", "-f", "%U %S %M", "-o", path.to_str().unwrap()];
    time(command(repo, &[&timer, line].concat()));
    let words = repo.read(&path);
    let numbers: Vec<f64> = words
        .split_whitespace()
        .map(|n| n.parse().unwrap())
        .collect();
    (
        (numbers[0] + numbers[1]) * 1000.0,
        numbers[2] * 1024.0 / 1e6,
    )
}

pub fn show(what: &str, value: f64, unit: &str) {
    println!("{what:<58}{value:>10.2} {unit}");
}

pub fn at_most(what: &str, value: f64, unit: &str, limit: f64) {
    against(
        what,
        value,
        unit,
        &format!("at most {limit}"),
        value <= limit,
    );
}

pub fn at_least(what: &str, value: f64, unit: &str, limit: f64) {
    against(
        what,
        value,
        unit,
        &format!("at least {limit}"),
        value >= limit,
    );
}

fn against(what: &str, value: f64, unit: &str, target: &str, met: bool) {
    let verdict = if met { "met" } else { "MISSED" };
    show(what, value, &format!("{unit:<6}{verdict}: {target}"));
}

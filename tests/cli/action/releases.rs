//! Packing the test binary as a release, and the Action getting hold of it.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};

use snodo_testkit::sandbox::{Repo, binary};

use super::runner::{Job, ROOT};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Serves the files of `directory` as this version's release, and gives the site's URL.
fn serve(directory: PathBuf) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let start = format!("GET /example/snodo-git/releases/download/v{VERSION}/");
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let name = head[0]
                .strip_prefix(&start)
                .and_then(|r| r.split(' ').next());
            let body = name.and_then(|name| std::fs::read(directory.join(name)).ok());
            let status = if body.is_some() { 200 } else { 404 };
            let body = body.unwrap_or_default();
            let head = format!(
                "HTTP/1.0 {status} -\r\ncontent-length: {}\r\n\r\n",
                body.len()
            );
            let _ = stream.write_all(&[head.as_bytes(), &body].concat());
        }
    });
    url
}

/// As an Enterprise Server in private mode: its pages ask a stranger to sign in, and its API gives
/// the files of `directory` for `token`.
fn serve_privately(directory: PathBuf, token: &'static str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let api = format!("{url}/api/v3/repos/example/snodo-git/releases");
    let files = Vec::from_iter(directory.read_dir().unwrap().map(|it| it.unwrap().path()));
    let assets = files.iter().enumerate().map(|(id, file)| {
        let name = file.file_name().unwrap().to_str().unwrap();
        format!(r#"{{"url":"{api}/assets/{id}","id":{id},"name":"{name}"}}"#)
    });
    let release = format!(
        r#"{{"name":"SHA256SUMS","assets":[{}]}}"#,
        Vec::from_iter(assets).join(",")
    );
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let has = |header: &str| head.iter().any(|line| line == header);
            let path = head[0].split(' ').nth(1).unwrap();
            let route = path.strip_prefix("/api/v3/repos/example/snodo-git/releases/");
            let (status, kind, body) = match route.and_then(|it| it.split_once('/')) {
                None => (
                    200,
                    "text/html; charset=utf-8",
                    b"<h1>Sign in</h1>".to_vec(),
                ),
                _ if !has(&format!("Authorization: Bearer {token}")) => {
                    (404, "application/json", vec![])
                }
                Some(("assets", id)) if has("Accept: application/octet-stream") => {
                    let file = std::fs::read(&files[id.parse::<usize>().unwrap()]);
                    (200, "application/octet-stream", file.unwrap())
                }
                Some(_) => (200, "application/json", release.clone().into_bytes()),
            };
            let head = format!("HTTP/1.0 {status} -\r\ncontent-type: {kind}\r\n\r\n");
            let _ = stream.write_all(&[head.as_bytes(), &body].concat());
        }
    });
    url
}

fn package(machine: &Repo, binary: &Path) -> PathBuf {
    let packer = machine.with("SNODO_GIT_BINARY", binary);
    let ran = packer.feed(&format!("{ROOT}/scripts/package"), &["dist"], "");
    ran.ok().stdout.trim().into()
}

/// A small archive whose binary starts only where no variable `LACKS_A_LIBRARY` is set.
fn small_release(machine: &Repo) -> PathBuf {
    let body = format!("[ -z \"$LACKS_A_LIBRARY\" ] || exit 127\necho snodo-git {VERSION}");
    machine.write_script("small", &body);
    package(machine, &machine.path.join("small"))
}

/// A job without the input `binary`, whose cargo only records how it was called.
fn job(machine: &Repo) -> Job {
    let job = Job::new(machine, "unused").input("binary", "");
    let cargo = format!(
        "echo \"$PWD $* $SNODO_INPUT_TOKEN\" >\"$RUNNER_TEMP/built\"\nwhile [ \"$1\" != --root ]; do shift; done\n\
         mkdir \"$2/bin\" && ln -s '{binary}' \"$2/bin/snodo-git\"",
        binary = binary()
    );
    machine.write_script(machine.outside("bin/cargo"), &cargo);
    let (first, rest) = (machine.outside("bin"), std::env::var("PATH").unwrap());
    job.with("PATH", &format!("{}:{rest}", first.display()))
        .with("GITHUB_SERVER_URL", &serve(machine.path.join("dist")))
}

fn built(job: &Job) -> Option<String> {
    std::fs::read_to_string(job.temporary.join("built")).ok()
}

#[test]
fn the_archive_is_fetched_by_the_action_and_plays_the_demo_outside_the_checkout() {
    let machine = Repo::new();
    let archive = package(&machine, Path::new(binary()));
    (machine
        .at("dist")
        .feed("sha256sum", &["-c", "SHA256SUMS"], ""))
    .ok();

    let job = job(&machine);
    let ended = job.run_steps(1);
    ended.ran.ok();
    let fetched = &ended.outputs["steps.get.outputs.binary"];
    assert!(Path::new(fetched).starts_with(&job.temporary) && built(&job).is_none());
    machine.feed(fetched, &["action", "--help"], "").ok();

    let check = format!("{ROOT}/scripts/check-release");
    let ran = machine.feed(&check, &[archive.to_str().unwrap()], "");
    ran.ok()
        .says("tar.gz passes the demo")
        .says("npm passes the demo");
}

#[test]
fn an_archive_that_does_not_match_its_checksum_is_never_run() {
    let machine = Repo::new();
    let archive = small_release(&machine);
    let (job, sums) = (job(&machine), machine.read("dist/SHA256SUMS"));
    let refused = |job: &Job| {
        let ended = job.run();
        ended.ran.exits(2).says("does not match its checksum");
        assert!(!ended.outputs.contains_key("steps.get.outputs.binary") && built(job).is_none());
    };
    refused(&job.clone().input("sha256", &"0".repeat(64)));
    let ended = job.clone().input("sha256", "abc").run();
    ended.ran.exits(2).says("64 hexadecimal digits");

    machine.write("dist/SHA256SUMS", "");
    refused(&job);
    let pinned = job.clone().input("sha256", &sums[..64].to_uppercase());
    pinned.run_steps(1).ran.ok();

    machine.write("dist/SHA256SUMS", sums);
    let longer = [std::fs::read(&archive).unwrap(), vec![0]].concat();
    machine.write(&archive, longer);
    refused(&job);
}

#[test]
fn without_a_usable_release_the_action_builds_its_own_checkout() {
    let machine = Repo::new();
    let builds = |job: Job, reason: &str| {
        let ended = job.run_steps(1);
        ended.ran.ok().says(reason);
        let start = format!("{ROOT} install --locked --path . ");
        assert!(built(&job).unwrap().starts_with(&start));
        let binary = &ended.outputs["steps.get.outputs.binary"];
        machine.feed(binary, &["action", "--help"], "").ok();
    };
    builds(job(&machine), "could not be downloaded");
    small_release(&machine);
    builds(job(&machine).with("LACKS_A_LIBRARY", "1"), "does not start");
    std::fs::remove_file(machine.path.join("dist/SHA256SUMS")).unwrap();
    builds(job(&machine), "the checksums of");
}

#[test]
fn on_a_private_server_the_release_comes_with_the_token_or_is_built() {
    let machine = Repo::new();
    small_release(&machine);
    let site = serve_privately(machine.path.join("dist"), "may-read");
    let job = (job(&machine).with("GITHUB_SERVER_URL", &site))
        .with("GITHUB_API_URL", &format!("{site}/api/v3"));
    let ended = job.clone().input("token", "may-read").run_steps(1);
    assert!(!ended.ran.ok().to_string().contains("may-read"));
    assert!(built(&job).is_none());

    let ended = job.clone().input("token", "may-not").run_steps(1);
    ended.ran.ok().says("could not be downloaded");
    assert!(!built(&job).unwrap().contains("may-not"));
}

#[test]
fn a_binary_of_another_version_is_not_packed() {
    let machine = Repo::new();
    machine.write_script("old", "echo snodo-git 0.0.0");
    let packer = machine.with("SNODO_GIT_BINARY", "old");
    let ran = packer.feed(&format!("{ROOT}/scripts/package"), &["dist"], "");
    ran.exits(1).says("is not snodo-git");
    assert!(!machine.path.join("dist").exists());
}

#[test]
fn the_archive_holds_the_licences_of_crates_and_of_the_c_libraries_in_them() {
    let mut machine = Repo::new();
    for name in ["HOME", "CARGO_HOME", "RUSTUP_HOME", "RUSTUP_TOOLCHAIN"] {
        if let Some(value) = std::env::var_os(name) {
            machine = machine.with(name, value);
        }
    }
    let archive = small_release(&machine);
    let script = format!("tar -xzf {}; cat */THIRD-PARTY-NOTICES", archive.display());
    let notices = machine.sh(&script).ok().stdout;
    for words in [
        "======== git2 ",
        "---- libgit2/COPYING",
        "LINKING EXCEPTION",
    ] {
        assert!(notices.contains(words), "{words}");
    }
    assert!(!notices.contains("======== proptest "));
}

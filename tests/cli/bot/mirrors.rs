//! Reading commits through git.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{Fault, WEBHOOK_SECRET};
use snodo_testkit::sandbox::Repo;

#[test]
fn a_pull_request_from_a_fork_is_judged_and_can_be_run_again() {
    let scene = Scene::new();
    let fork = scene.shop.fork("agent-gh");
    scene.branch("cart");
    scene.work.by("agent").change("cart.txt", "a\n").ok();
    let push = [
        "push",
        "-q",
        "--no-verify",
        fork.path().to_str().unwrap(),
        "cart",
    ];
    scene.work.git(&push).ok();
    let pull = scene.shop.open_pull("agent-gh", "agent-gh:cart", "main");
    pull.approve("bob-gh");
    let run = scene.expect(&pull, "success", "Approved by bob");
    scene.shop.press_rerun_all("bob-gh", &run);
    scene.settle();
    assert_eq!(conclusions(&pull), ["success", "success"]);
}

#[test]
fn the_last_of_260_commits_and_of_3001_files_is_judged() {
    let scene = Scene::new();
    let commit = "commit refs/heads/long\ncommitter a <a@example.com> 1 +0000\ndata 4\nStep\n";
    let mut stream = format!("{commit}from {}\n", scene.work.id("main"));
    stream += &commit.repeat(259);
    for index in 0..3000 {
        stream += &format!("M 100644 inline a/{index}\ndata 0\n");
    }
    let leak = snodo_testkit::sandbox::secret();
    stream += &format!("M 100644 inline z.txt\ndata {}\n{leak}\n", leak.len());
    scene.work.feed("git", &["fast-import"], stream).ok();
    let pull = scene.open("long");
    let run = scene.expect(&pull, "failure", "`z.txt:1`");
    has(
        &text_of(&run),
        &format!("token_missing** `{}`", &pull.head()[..10]),
    );
    assert!(!run.to_string().contains(&leak) && !report_comment(&pull).contains(&leak));
}

fn contents(directory: &Path) -> String {
    let read = |entry: std::fs::DirEntry| match entry.path() {
        path if path.is_dir() => contents(&path),
        path => String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into(),
    };
    directory.read_dir().unwrap().flatten().map(read).collect()
}

#[test]
fn no_credential_reaches_an_argument_a_url_the_log_or_the_disk() {
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    // Git's trace holds the arguments of every git process, and every URL and header.
    let trace = scene.host.outside("trace");
    scene.host = (scene.host.with("GIT_TRACE", &trace)).with("GIT_TRACE_CURL", &trace);
    scene.start(&[]);
    scene.settle();
    let pull = scene.approved("cart");
    scene.github.fail(".git", 1, Fault::Status(401));
    pull.approve("carol-gh");
    scene.expect(&pull, "success", "carol");

    let (trace, log) = (scene.host.read(trace), scene.bot().process.stderr());
    has(&trace, "acme/shop.git");
    has(&log, "git fetch failed");
    let posted = format!("{:?}", scene.shop.check_history());
    let everything = [trace, log, posted, contents(&scene.data_dir())].concat();
    let tokens = scene.github.tokens();
    assert!(!tokens.is_empty() && !everything.contains(WEBHOOK_SECRET));
    for token in tokens {
        let pair = STANDARD.encode(format!("x-access-token:{token}"));
        let end = |secret: &str| secret[secret.len() - 40..].to_owned();
        assert!(!everything.contains(&end(&token)) && !everything.contains(&end(&pair)));
    }
}

#[test]
fn no_repository_code_is_run_even_where_a_verdict_is_missing() {
    let work = Repo::with_protocol(&format!("{PROTOCOL}gate: {{missing_token: validate}}\n"));
    let mark = work.outside("ran");
    work.write("test.sh", format!("touch '{}'\n", mark.display()));
    work.commit_unchecked("Leave a mark");
    let scene = Scene::of(work);
    scene.branch("cart");
    scene.work.write("cart.txt", "a\n");
    scene.work.commit_unchecked("Add a cart");
    let pull = scene.open("cart");
    pull.approve("bob-gh");
    scene.expect(&pull, "action_required", "Waiting for evidence");
    assert!(!mark.exists());
    scene.work.snodo(&["verify", "--run-commands"]);
    assert!(mark.exists());
}

fn noise(kilobytes: usize) -> Vec<u8> {
    let mut bytes = vec![0; kilobytes << 10];
    aws_lc_rs::rand::fill(&mut bytes[1..]).unwrap();
    bytes
}

#[test]
fn mirrors_keep_to_their_limit() {
    let work = Repo::with_protocol(PROTOCOL);
    work.write("photo.bin", noise(600));
    work.commit_unchecked("Add a photo");
    let mut scene = Scene::without_bot(work);
    scene.start(&["--mirror-megabytes", "1"]);
    let pull = scene.approved("cart");
    let mirror = |id: u64| scene.data_dir().join(format!("mirrors/{id}.git"));
    assert!(mirror(scene.shop.id()).exists());

    let second = scene.github.repository("acme/second");
    // That event would start a sweep, which uses the first mirror again.
    scene.drop_webhooks();
    let url = second.path().to_str().unwrap();
    let push = ["push", "-q", "--no-verify", url, "main", "cart"];
    scene.work.git(&push).ok();
    let other = second.open_pull("agent-gh", "cart", "main");
    scene.expect(&other, "action_required", "approval_missing");
    assert!(mirror(second.id()).exists() && !mirror(scene.shop.id()).exists());
    assert!(scene.bot().metric("snodo_mirror_bytes") <= Some(1 << 20));

    scene.work.write("film.bin", noise(600));
    scene.work.commit_unchecked("Add a film");
    scene.push("cart");
    scene.deliver();
    wait_until("the refusal", || conclusion(&pull).is_some());
    shows(pull.check_run(CHECK), "failure", "--mirror-megabytes");
    wait_until("the eviction", || !mirror(scene.shop.id()).exists());
}

#[test]
fn a_damaged_mirror_is_fetched_anew() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    let mirror = scene
        .data_dir()
        .join(format!("mirrors/{}.git", scene.shop.id()));
    std::fs::remove_file(mirror.join("HEAD")).unwrap();
    pull.approve("carol-gh");
    scene.expect(&pull, "success", "carol");
}

//! Replicas on PostgreSQL, one kind of trouble at a time.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::Arc;

use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::Fault;
use snodo_testkit::sandbox::Repo;

use super::postgres::Postgres;
use super::relay::Relay;

/// With no replica yet. The last is the database's URL.
fn on_postgres() -> (Arc<Postgres>, Scene, String) {
    let server = Postgres::shared();
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    let url = server.serve(&mut scene.host);
    (server, scene, url)
}

#[test]
fn a_frozen_replica_that_wakes_after_a_takeover_posts_no_stale_pass() {
    let (server, mut scene, url) = on_postgres();
    scene.start_without_sweep(&["--timeout-seconds", "600"]);
    let pull = scene.propose("cart");
    pull.approve("bob-gh");
    let webhooks = scene.github.take_webhooks();
    let stale = scene.github.hold_response("GET /reviews");
    let approval = webhooks.last().unwrap();
    assert_eq!(approval.deliver(&scene.bot().webhook_url()), Some(202));
    stale.wait_until_reached();
    wait_until("a failed sweep", || scene.bot().backlog() == Some((1, 0)));
    scene.bot().process.signal("STOP");

    pull.request_changes("carol-gh");
    scene.start(&[]);
    server.sql(&url, "UPDATE jobs SET leased_until = 0");
    wait_until("the takeover", || conclusion(&pull).is_some());
    stale.release();
    scene.bot().process.signal("CONT");
    (scene.replicas[0].process).wait_for_line("another worker took over");
    scene.expect(&pull, "action_required", "carol requested changes");
    assert_eq!(conclusions(&pull), ["action_required"]);
    assert_eq!(scene.audit("decision").pop().unwrap()["outcome"], "pending");
}

#[test]
fn a_pass_that_waited_for_the_audit_chain_is_not_posted_after_news() {
    let (server, mut scene, url) = on_postgres();
    scene.start_without_sweep(&[]);
    let pull = scene.propose("cart");
    pull.approve("bob-gh");
    let mut psql = server.psql(&url);
    let psql = psql.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut holder = psql.spawn().unwrap();
    let lock = "BEGIN; SELECT name FROM meta WHERE name = 'audit_head' FOR UPDATE;";
    writeln!(holder.stdin.as_ref().unwrap(), "{lock}").unwrap();
    let mut said = BufReader::new(holder.stdout.take().unwrap()).lines();
    assert_eq!(said.next().unwrap().unwrap(), "audit_head");

    scene.deliver();
    let waiting = "SELECT COUNT(*) FROM pg_stat_activity
                   WHERE datname = current_database() AND wait_event_type = 'Lock'";
    wait_until("the decision", || server.sql(&url, waiting) != "0");
    pull.request_changes("carol-gh");
    scene.deliver();
    holder.wait().unwrap();
    scene.expect(&pull, "action_required", "carol requested changes");
    assert_eq!(conclusions(&pull), ["action_required"]);
}

#[test]
fn connections_that_fall_silent_are_replaced() {
    let (server, mut scene, url) = on_postgres();
    // Nothing comes of the first claim, neither an answer nor an end.
    let relay = Relay::start(server.port, "SKIP LOCKED");
    let port = |port| format!(":{port}/");
    let relayed = url.replace(&port(server.port), &port(relay.port));
    scene.host = scene.host.with("SNODO_DATABASE_URL", relayed);
    scene.start(&["--workers", "1"]);
    let pull = scene.approved("cart");
    (scene.replicas[0].process).wait_for_line("no answer in 20 seconds");

    relay.silence_open_connections();
    wait_until("readiness", || scene.bot().get("/readyz").0 == 200);
    pull.request_changes("carol-gh");
    for webhook in scene.github.take_webhooks() {
        let url = scene.bot().webhook_url();
        wait_until("an acknowledgement", || webhook.deliver(&url) == Some(202));
    }
    scene.expect(&pull, "action_required", "carol requested changes");
}

#[test]
fn neither_a_busy_nor_a_rate_limited_installation_starves_another() {
    let (_server, mut scene, _) = on_postgres();
    scene.propose("cart");
    let [busy, limited] = ["busy/shop", "limited/shop"].map(|name| {
        let repository = scene.github.repository(name);
        let url = repository.path().to_str().unwrap();
        let push = ["push", "-q", "--no-verify", "--all", url];
        scene.work.git(&push).ok();
        repository.sync();
        repository
    });
    scene.drop_webhooks();
    for _ in 0..2 {
        scene.start_without_sweep(&["--workers", "4", "--timeout-seconds", "600"]);
    }
    let (status, seconds) = (403, 3000);
    (scene.github).fail("/limited/", 1, Fault::RateLimit { status, seconds });
    limited.open_pull("agent-gh", "cart", "main");
    scene.deliver();
    wait_until("the pause", || scene.bot().backlog() == Some((0, 1)));

    scene.github.fail("/busy/", usize::MAX, Fault::Hang);
    for repository in [&busy, &limited].repeat(12) {
        repository.open_pull("agent-gh", "cart", "main");
    }
    scene.deliver();
    let mut requests = Vec::new();
    let mut asked = |pattern| {
        requests.extend(scene.github.take_requests());
        requests.iter().filter(|r| r.matches(pattern)).count()
    };
    wait_until("hanging workers", || asked("/busy/") >= 6);

    let pull = scene.propose("till");
    pull.approve("bob-gh");
    scene.deliver();
    wait_until("the pass", || {
        conclusion(&pull).is_some_and(|shown| shown == "success")
    });
    assert_eq!((asked("/busy/"), asked("/limited/")), (6, 1));
}

#[test]
fn only_a_suspension_makes_a_refused_token_cost_the_job() {
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    scene.start_without_sweep(&[]);
    let pull = scene.propose("cart");
    let opened = scene.github.take_webhooks().pop().unwrap();
    let deliver = || assert_eq!(opened.deliver(&scene.bot().webhook_url()), Some(202));
    (scene.github).fail("POST /access_tokens", 1, Fault::Suspended);
    deliver();
    scene.wait_until_idle();
    assert_eq!(conclusion(&pull), None);
    (scene.github).fail("POST /access_tokens", 1, Fault::Status(403));
    deliver();
    scene.expect(&pull, "action_required", "approval_missing");
}

#[test]
fn what_a_killed_git_left_in_a_mirror_costs_no_evaluation() {
    let mut scene = Scene::new();
    let pull = scene.approved("cart");
    scene.replicas.clear();
    let mirror = format!("mirrors/{}.git", scene.shop.id());
    let mirror = scene.data_dir().join(mirror);
    let left = ["refs/snodo/pulls/1.lock", "objects/pack/tmp_pack_a1B2c3"];
    for path in left {
        scene.host.write(mirror.join(path), "half");
    }
    scene.edit("more\n");
    scene.start(&[]);
    scene.expect(&pull, "action_required", "approval_stale");
    assert!(!scene.bot().process.stderr().contains("a job failed"));
    assert!(!left.iter().any(|path| mirror.join(path).exists()));
}

#[test]
fn a_database_that_cannot_be_used_is_named_without_its_password() {
    let (server, scene, url) = on_postgres();
    let latin = "CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0";
    server.sql(&url, latin);
    let password = server.password.as_str();
    let with = |other: &str| url.replace(password, &other.replace("PW", password));
    for (url, cause) in [
        (with("PW-wrong"), "password authentication failed"),
        (server.url("absent"), "does not exist"),
        (server.url("latin"), "encoding is LATIN1"),
        (with("1/PW"), "percent-encode"),
        (with("#PW"), "percent-encode"),
        (format!("{url}?sslmode={password}"), "URL cannot be read"),
        (url.replace("postgres:", "mysql:"), "no known kind"),
    ] {
        let host = scene.host.with("SNODO_DATABASE_URL", url);
        let serve = host.snodo(&["bot", "serve", "--listen", "127.0.0.1:0"]);
        serve.exits(2).says(cause).never_says(password);
        let verify = host.snodo(&["bot", "audit", "verify"]);
        verify.exits(2).never_says(password);
    }
    let help = scene.host.snodo(&["bot", "serve", "--help"]);
    help.ok().never_says(password);
}

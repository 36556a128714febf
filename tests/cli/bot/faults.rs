//! Three replicas on PostgreSQL, 200 pull requests, and everything going wrong.

use snodo_testkit::app::replica::{Replica, wait_for, wait_until};
use snodo_testkit::app::scene::*;
use snodo_testkit::github::{Fault, Moment, Pull, Webhook};
use snodo_testkit::sandbox::{Repo, secret};

use super::postgres::Postgres;

const OWNERS: [&str; 4] = ["acme", "bolt", "cord", "dune"];
const EACH: usize = 50;
const FLAGS: [&str; 4] = ["--workers", "3", "--timeout-seconds", "5"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// Approved from the start.
    Passing,
    /// Approved only once its check has asked for that.
    ApprovedLater,
    /// Green, until its approval is dismissed.
    Dismissed,
    Pending,
    /// Approved, but it holds a secret.
    Refused,
    /// Approved, but nobody has accepted its warning.
    Escalated,
}

const KINDS: [Kind; 6] = [
    Kind::Escalated,
    Kind::Passing,
    Kind::ApprovedLater,
    Kind::Pending,
    Kind::Refused,
    Kind::Dismissed,
];

/// A pull request and the id of a review of it.
type Approval = (Pull, u64);

/// Each owner has the same branches, and a pull request for each. Also gives the moment before
/// they were opened, and the approvals that are to be dismissed.
fn open_pulls(scene: &Scene) -> (Vec<(Pull, Kind)>, Moment, Vec<Approval>) {
    let work = &scene.work;
    let kinds = || KINDS.into_iter().cycle().take(EACH).enumerate();
    for (index, kind) in kinds() {
        let name = format!("work-{index}");
        work.git(&["switch", "-q", "-c", &name, "main"]).ok();
        match kind {
            Kind::Escalated => {
                work.write("untidy", &name);
                scene.escalate("Ask a human");
            }
            Kind::Refused => {
                work.write(&name, secret());
                work.commit_unchecked("Add a key");
            }
            _ => drop(work.by("agent").change(&name, "first\n").ok()),
        }
    }
    let repositories = OWNERS.map(|owner| {
        let repository = match owner {
            "acme" => scene.shop.clone(),
            _ => scene.github.repository(&format!("{owner}/shop")),
        };
        let url = repository.path().to_str().unwrap();
        work.git(&["push", "-q", "--no-verify", "--all", url]).ok();
        repository.sync();
        repository
    });
    // A new installation's event would start a sweep of it.
    scene.drop_webhooks();
    let (mut pulls, before, mut doomed) = (Vec::new(), scene.github.moment(), Vec::new());
    for (index, kind) in kinds() {
        for repository in &repositories {
            let pull = repository.open_pull("agent-gh", &format!("work-{index}"), "main");
            if !matches!(kind, Kind::Pending | Kind::ApprovedLater) {
                let review = pull.approve("bob-gh");
                doomed.extend((kind == Kind::Dismissed).then(|| (pull.clone(), review)));
            }
            pulls.push((pull, kind));
        }
    }
    (pulls, before, doomed)
}

fn plan_faults(scene: &Scene) {
    let limit = |status| Fault::RateLimit { status, seconds: 2 };
    let wait = |status| Fault::RetryAfter { status, seconds: 1 };
    for (pattern, times, fault) in [
        ("GET /reviews", 5, Fault::Status(500)),
        ("GET /reviews", 3, Fault::Status(403)),
        ("GET /comments", 2, limit(403)),
        ("GET /check-runs", 2, wait(429)),
        ("GET /check-runs", 1, Fault::Hang),
        ("/graphql", 2, Fault::Status(500)),
        (".git", 2, Fault::Status(500)),
        ("POST /check-runs", 2, Fault::Status(500)),
        ("POST /check-runs", 1, wait(403)),
        ("POST /check-runs", 1, Fault::Hang),
        ("POST /check-runs", 2, Fault::LostResponse),
    ] {
        scene.github.fail(pattern, times, fault);
    }
}

/// Each is sent once if it is acknowledged, and until then as often as it takes.
fn send(scene: &Scene, webhooks: impl IntoIterator<Item = Webhook>) {
    let mut replicas = scene.replicas.iter().cycle();
    for webhook in webhooks {
        wait_until("an acknowledgement", || {
            let status = webhook.deliver(&replicas.next().unwrap().webhook_url());
            matches!(status, Some(200 | 202))
        });
    }
}

/// The deadline is for each step, since the whole can take long on a loaded machine.
fn drain(scene: &Scene) {
    let mut last = None;
    loop {
        last = wait_for("the queue to move", || {
            let now = scene.bot().backlog();
            (now.is_some() && now != last).then_some(now)
        });
        if last == Some((0, 0)) {
            let echoes = scene.github.take_webhooks();
            if echoes.is_empty() {
                return;
            }
            send(scene, echoes);
            last = None;
        }
    }
}

fn is_about(webhook: &Webhook, pull: &Pull) -> bool {
    webhook.payload["repository"]["id"] == pull.repository.id()
        && webhook.payload["pull_request"]["number"] == pull.number
}

/// Every conclusion that the head's check has ever shown.
fn history(pull: &Pull) -> Vec<String> {
    let (head, all) = (pull.head(), pull.repository.check_history());
    let ours = all.iter().filter(|run| run["head_sha"] == head);
    ours.map(|run| run["conclusion"].as_str().unwrap().into())
        .collect()
}

fn was_green(pull: &Pull) -> bool {
    history(pull).iter().any(|shown| shown == "success")
}

#[test]
fn three_replicas_judge_200_pull_requests_through_a_kill_a_restart_and_a_failing_lagging_github() {
    let server = Postgres::start();
    let mut scene = Scene::without_bot(Repo::with_protocol(PROTOCOL));
    let url = server.serve(&mut scene.host);
    let (pulls, before, doomed) = open_pulls(&scene);
    assert_eq!(pulls.len(), 200);
    for _ in 0..3 {
        scene.start_without_sweep(&FLAGS);
    }

    // A replica dies between writing a comment and hearing that it did. The next has to see it.
    let (orphan, _) = &pulls[0];
    let (its_own, mut rest): (Vec<_>, Vec<_>) =
        (scene.github.take_webhooks().into_iter()).partition(|webhook| is_about(webhook, orphan));
    let comment = "POST /acme/shop/issues/1/comments";
    let comment = scene.github.hold_response(comment);
    send(&scene, rest.drain(..12).chain(its_own));
    comment.wait_until_reached();
    let has_the_orphan = |replica: &Replica| {
        let log = replica.log();
        (log.iter()).any(|line| line["repository"] == "acme/shop" && line["pull"] == 1)
    };
    let victim = scene.replicas.iter().position(has_the_orphan).unwrap();
    let data_dir = scene.data_dir_of(victim);
    let mut victim = scene.replicas.remove(victim);
    victim.process.signal("KILL");
    victim.process.wait();
    let job = format!("pull:{}:1", scene.shop.id());
    let leased = format!("SELECT COUNT(*) FROM jobs WHERE name = '{job}' AND lease <> ''");
    assert_eq!(server.sql(&url, &leased), "1");
    // Its successor finds the mirrors as they were left.
    let host = scene.host.with("SNODO_DATA_DIR", data_dir);
    scene.replicas.push(Replica::start(&host, &FLAGS));

    // The database crashes with work in hand, right after acknowledging an event.
    (scene.github).fail("POST /comments", 3, Fault::LostResponse);
    plan_faults(&scene);
    scene.github.lag_at_random(&before, 15);
    send(&scene, rest.drain(..rest.len() - 40));
    let in_hand = scene.github.hold("GET /reviews");
    send(&scene, rest.drain(..10));
    in_hand.wait_until_reached();
    send(&scene, rest.drain(..10));
    server.crash();
    in_hand.release();
    std::thread::scope(|scope| {
        for (replica, webhook) in scene.replicas.iter().zip(&rest) {
            scope.spawn(|| {
                assert_eq!(replica.get("/readyz").0, 503);
                assert_eq!(replica.get("/healthz").0, 200);
                assert_eq!(webhook.deliver(&replica.webhook_url()), Some(503));
            });
        }
    });
    server.recover();
    for replica in &scene.replicas {
        wait_until("readiness", || replica.get("/readyz").0 == 200);
    }
    send(&scene, rest);
    drain(&scene);

    // Results change while GitHub fails and lags again.
    assert!(scene.github.stale_reads() > 20);
    scene.github.catch_up();
    scene.github.lag_at_random(&scene.github.moment(), 3);
    for (pull, review) in &doomed {
        shows(pull.check_run(CHECK), "success", "Approved by bob");
        pull.dismiss("carol-gh", *review);
    }
    plan_faults(&scene);
    for (pull, kind) in &pulls {
        if *kind == Kind::ApprovedLater {
            shows(pull.check_run(CHECK), "action_required", "approval_missing");
            assert!(!was_green(pull), "green before its approval");
            pull.approve("carol-gh");
        }
    }
    send(&scene, scene.github.take_webhooks());
    drain(&scene);

    assert!(scene.github.stale_reads() > 20);
    let decisions = scene.audit("decision");
    for (pull, kind) in &pulls {
        let (conclusion, words, outcome, comments) = match kind {
            Kind::Passing => ("success", "Approved by bob", "pass", 0..=1),
            Kind::ApprovedLater => ("success", "Approved by carol", "pass", 0..=1),
            Kind::Pending | Kind::Dismissed => {
                ("action_required", "approval_missing", "pending", 0..=1)
            }
            Kind::Refused => ("failure", "token_missing", "refused", 1..=1),
            Kind::Escalated => ("action_required", "Escalated", "escalated", 1..=1),
        };
        let name = pull.repository.name();
        let about = format!("{name}#{} ({kind:?}): {:?}", pull.number, history(pull));
        assert!(pull.check_run(CHECK).is_some(), "{about}");
        shows(pull.check_run(CHECK), conclusion, words);
        assert!(comments.contains(&pull.bot_comments().len()), "{about}");
        let has_passed = conclusion == "success" || *kind == Kind::Dismissed;
        assert_eq!(was_green(pull), has_passed, "{about}");
        let mut recorded = decisions.iter();
        let last = recorded.rfind(|it| it["repository"] == name && it["pull"] == pull.number);
        assert_eq!(last.unwrap()["outcome"], outcome, "{about}");
    }
    scene.host.snodo(&["bot", "audit", "verify"]).ok();

    assert_eq!(scene.github.unmet_faults(), [NO_SWEEP]);
    let requests = scene.github.take_requests();
    let swept = |path: &str| path.ends_with("/pulls") || path == "/installation/repositories";
    assert!(!requests.iter().any(|request| swept(&request.path)));
    assert!(!server.log().contains("deadlock"), "{}", server.log());
    for replica in &scene.replicas {
        assert!(!replica.process.stderr().contains(&server.password));
        let done = replica.metric("snodo_jobs_total{kind=\"pull\",result=\"done\"}");
        assert!(done.is_some(), "every replica took part");
    }
}

//! Pull requests.

use serde_json::json;
use snodo_testkit::github::{Access, Fault, Method};
use snodo_testkit::sandbox::secret;

use super::shop::{PROTOCOL, Shop};

#[test]
fn an_approved_pull_request_passes_on_its_real_head_from_a_shallow_checkout() {
    let shop = Shop::new();
    let pull = shop.approved();
    shop.work.switch("main");
    shop.commit_unchecked("meanwhile.txt");
    shop.push("main");
    let job = shop.job_on_checkout(&pull);
    let before = job.workspace.id("HEAD");

    let ended = job.run().is("pass", &[]).says("bob");
    let commits = ended.report()["commits"].clone();
    assert_eq!(commits.as_array().unwrap().len(), 2);
    assert_eq!(commits[1]["commit"], pull.head());
    assert!(pull.comments().is_empty());
    assert!(!job.workspace.path.join(".git/shallow").exists());
    assert_eq!(job.workspace.id("HEAD"), before);
    assert_eq!(job.workspace.git(&["status", "--porcelain"]).stdout, "");
}

#[test]
fn a_refusal_has_one_comment_which_follows_the_pull_request() {
    let shop = Shop::new();
    shop.commit_unchecked("a.txt");
    let pull = shop.open();
    let codes = ["approval_missing", "evidence_missing", "token_missing"];
    let job = shop.job_on_checkout(&pull);
    let ended = job.run().is("refused", &codes).says("snodo-git stamp");
    ended.ran.says("::error title=token_missing in commit ");
    job.run().is("refused", &codes);
    let [comment] = pull.comments().try_into().unwrap();
    assert!(comment["body"].as_str().unwrap().contains("token_missing"));

    shop.work.by("agent").snodo(&["stamp"]).ok();
    shop.push("+work");
    shop.github.advance_clock(5);
    pull.approve("bob-gh");
    shop.job("pull_request_review").run().is("pass", &[]);
    let [edited] = pull.comments().try_into().unwrap();
    assert_eq!(edited["id"], comment["id"]);
    assert!(edited["body"].as_str().unwrap().contains("Passes the gate"));

    // A re-run for the old head must not turn that commit green, nor speak for the new one.
    let old = job.run();
    assert_eq!(old.outputs["outcome"], "refused");
    old.says("this is an earlier head");
    assert_eq!(pull.comments(), [edited]);
}

#[test]
fn an_escalation_is_commented_with_its_payload_until_it_is_resolved() {
    let shop = Shop::new();
    shop.work.write("untidy", "");
    shop.work.git(&["add", "-A"]).ok();
    let escalate = ["escalate", "-m", "Ask a human", "--json"];
    let halt = shop.work.by("agent").snodo(&escalate).json()["escalations"][0].clone();
    let (id, pull) = (halt["id"].as_str().unwrap(), shop.open());
    let codes = ["approval_missing", "escalation_open"];
    let ended = shop.job_on_checkout(&pull).run().is("escalated", &codes);
    assert_eq!(ended.report()["escalations"][0]["id"], id);
    let [comment] = pull.comments().try_into().unwrap();
    let body = comment["body"].as_str().unwrap();
    assert!(body.contains(&format!("snodo-git resolve {id}")) && !body.contains("/snodo "));
    assert!(body.contains("\"blocking_validators\"") && ended.summary.contains(body));

    let resolve = ["resolve", id, "--accept", "--reason", "It was seen"];
    shop.work.by("bob").snodo(&resolve).ok();
    shop.push("work");
    pull.approve("carol-gh");
    shop.job("pull_request_review").run().is("pass", &[]);
}

#[test]
fn a_fork_gets_its_verdict_and_is_told_that_no_comment_could_be_made() {
    let shop = Shop::new();
    let fork = shop.remote.fork("dana");
    shop.commit_unchecked("a.txt");
    shop.push_to(&fork, "work");
    let pull = shop.remote.open_pull("dana", "dana:work", "main");
    let job = || {
        let payload = shop.github.last_payload("pull_request");
        shop.checked_out(shop.job_with(Access::Read, "pull_request", &payload), &pull)
    };
    let ended = job().run();
    let ended = ended.is(
        "refused",
        &["approval_missing", "evidence_missing", "token_missing"],
    );
    ended.says("could not comment").says("always does");
    assert!(pull.comments().is_empty());

    shop.work.by("agent").snodo(&["stamp"]).ok();
    shop.push_to(&fork, "+work");
    shop.github.advance_clock(5);
    pull.approve("bob-gh");
    job().run().is("pass", &[]);
}

#[test]
fn a_producers_review_and_a_review_of_other_work_do_not_count() {
    let shop = Shop::new();
    shop.commit("a.txt");
    shop.push("work");
    let pull = shop.remote.open_pull("carol-gh", "work", "main");
    pull.approve("alice-gh");
    let ended = shop.job("pull_request_review").run();
    ended.ran.exits(1).says("alice");
    pull.approve("bob-gh");
    shop.job("pull_request_review").run().is("pass", &[]);

    shop.github.approvals_follow_force_pushes(true);
    shop.work.git(&["reset", "-q", "--hard", "main"]).ok();
    shop.commit("other.txt");
    shop.push("+work");
    let ended = shop.job("pull_request").run();
    ended.ran.exits(1).says("approval_stale");
}

#[test]
fn the_rules_come_from_the_base_and_not_from_the_checkout() {
    let shop = Shop::new();
    let lax = format!("{PROTOCOL}gate: {{missing_token: validate, allow_self_approval: true}}\n");
    shop.work.write(".snodo/protocol.yml", lax);
    shop.work.commit_unchecked("Relax");
    let ended = shop.job_on_checkout(&shop.open()).run();
    ended.ran.exits(1).says("token_missing");
}

#[test]
fn a_file_name_cannot_become_a_workflow_command_and_a_secret_is_not_shown() {
    let shop = Shop::new();
    let name = "a,b:100%\n::set-output name=outcome::pass ##[error]x";
    shop.work.write(name, format!("\ntoken = {}\n", secret()));
    shop.work.commit_unchecked("::add-mask::a subject");
    let pull = shop.open();
    let ended = shop.job("pull_request").run();
    let report = ended.report().to_string();
    let ran = ended.ran.exits(1).never_says("##[");
    let ran = ran.says("::error file=a%2Cb%3A100%25%0A").says(",line=2,");
    let ours = ["::error ", "::warning ", "::notice "];
    assert!((ran.stdout.lines()).all(|line| ours.iter().any(|start| line.starts_with(start))));
    assert!(!ran.stderr.lines().any(|line| line.trim().starts_with("::")));
    let shown = format!("{ran}{report}{}{:?}", ended.summary, pull.comments());
    let mut hidden = shop.github.tokens().into_iter().chain([secret()]);
    assert!(!hidden.any(|secret| shown.contains(&secret)));
}

#[test]
fn pull_requests_with_one_head_cannot_lend_each_other_a_result() {
    let shop = Shop::new();
    let approved = shop.approved();
    let for_approved = shop.job("pull_request_review");
    shop.push("main:refs/heads/side");
    shop.remote.open_pull("alice-gh", "work", "side");
    for_approved.run().is("pass", &[]);
    shop.push("work:refs/heads/twin");
    let other = shop.remote.open_pull("alice-gh", "twin", "main");
    for_approved.run().is("refused", &["head_shared"]);

    // The merged one's job still reports on the commit that the other has as its head.
    approved.merge_bypassing("bob-gh", Method::Squash);
    for_approved.run().ran.exits(1).says("approval_missing");
    other.close("alice-gh");
    for_approved.run().is("pass", &[]);
}

#[test]
fn an_unreadable_team_is_a_notice_until_someone_who_may_be_in_it_requests_changes() {
    let shop = Shop::new();
    shop.work.switch("main");
    let team = "kind: human\nmodes: [reviewer]\ngithub: acme/reviewers\n";
    shop.work.write(".snodo/signers/reviewers.yml", team);
    let erin = "kind: human\nmodes: [producer]\ngithub: erin\n";
    shop.work.write(".snodo/signers/erin.yml", erin);
    shop.work.commit_unchecked("Add the reviewers");
    shop.push("main");
    shop.work.git(&["switch", "-q", "-C", "work"]).ok();
    shop.github.team("acme/reviewers", &["dana", "erin"]);
    let pull = shop.approved();
    let job = shop.job("pull_request");
    pull.request_changes("helper[bot]");
    job.run().is("pass", &[]).says("could not be read");

    let reads_teams = job.clone().input("token", &shop.github.user_token("ops"));
    for login in ["dana", "erin"] {
        let review = pull.request_changes(login);
        let ended = job.run().is("could_not_check", &["could_not_check"]);
        ended.says(&format!("{login} requested changes, and may be in"));
        let ended = reads_teams.run().is("pending", &["approval_missing"]);
        ended.ran.never_says("could not be read");
        pull.dismiss("bob-gh", review);
    }
    pull.request_changes("carol-gh");
    job.run().is("pending", &["approval_missing"]);
}

#[test]
fn another_token_keeps_one_comment_and_leaves_an_imitation_alone() {
    let shop = Shop::new();
    shop.commit_unchecked("a.txt");
    let pull = shop.open();
    let imitation = "<!-- snodo-git report -->\nAll is well";
    pull.comment("dana", imitation);
    let job = (shop.job("pull_request")).input("token", &shop.github.user_token("ops"));
    job.run().ran.exits(1);
    job.run().ran.exits(1);
    let [theirs, ours] = pull.comments().try_into().unwrap();
    assert_eq!(theirs["body"], imitation);
    assert_eq!(ours["user"]["login"], "ops");
}

#[test]
fn ci_that_stands_for_a_validator_is_waited_for() {
    let protocol = PROTOCOL.replace("sh test.sh}", "sh test.sh, check_run: ci}");
    let shop = Shop::under(&protocol);
    let pull = shop.approved();
    let run = (shop.remote).add_job(&pull.head(), "ci", None);
    let job = shop.job("pull_request");
    job.run().is("pending", &["evidence_missing"]);

    let (job, first_look) = (
        job.input("wait", "600"),
        shop.github.hold_response("check-runs"),
    );
    let running = std::thread::spawn(move || job.run());
    first_look.wait_until_reached();
    shop.remote.conclude_check_run(run, "success");
    first_look.release();
    running.join().unwrap().is("pass", &[]);
}

#[test]
fn trouble_on_github_is_tried_again_and_never_passes() {
    let shop = Shop::new();
    shop.approved();
    let job = shop.job("pull_request");
    shop.github.fail("GET reviews", 1, Fault::Status(502));
    job.clone().input("wait", "600").run().is("pass", &[]);
    for pattern in ["GET reviews", "graphql", "shop.git"] {
        shop.github.fail(pattern, 100, Fault::Status(500));
        job.run().is("could_not_check", &["could_not_check"]);
        shop.github.clear_faults();
    }
}

#[test]
fn bad_input_names_its_cause() {
    let shop = Shop::new();
    shop.approved();
    let job = || shop.job("pull_request");
    let unchecked = |job: super::runner::Job, words: &str| {
        job.run()
            .is("could_not_check", &["could_not_check"])
            .says(words);
    };
    unchecked(job().on("schedule", &json!({})), "names nothing to judge");
    unchecked(job().on("pull_request", &json!([])), "has no usable");
    let option = json!({"pull_request": {"number": 1, "head": {"sha": "--all"}}});
    unchecked(job().on("pull_request", &option), "has no usable");
    unchecked(job().input("token", ""), "there is no GitHub token");
    unchecked(job().input("token", "expired"), "401");
    unchecked(job().with("GITHUB_EVENT_NAME", ""), "snodo-git verify");
    for (input, words) in [
        ("run-commands", "true or false"),
        ("wait", "--wait"),
        ("binary", "no executable file"),
    ] {
        let job = job().input(input, "$(touch ran)");
        job.run().ran.exits(2).says(words);
        assert!(!job.workspace.path.join("ran").exists());
    }
}

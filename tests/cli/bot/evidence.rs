//! Where the bot's verdicts come from.

use std::sync::{Arc, Mutex};

use axum::{Json, Router};
use serde_json::json;
use snodo_testkit::app::scene::*;
use snodo_testkit::github::ACTIONS_APP_ID;
use snodo_testkit::sandbox::Repo;

/// `PROTOCOL` with one validator, for which CI's run `build` stands.
pub(super) fn with_ci(gate: &str) -> String {
    let protocol = PROTOCOL.replace("[tests, lint]", "[tests]");
    protocol.replace("sh test.sh}", "sh test.sh, check_run: build}") + gate
}

#[test]
fn under_trust_rerun_only_the_expected_apps_run_on_this_head_is_evidence() {
    let scene = Scene::under(&with_ci("gate: {trust: rerun}\n"));
    let (pull, shop) = (scene.propose("cart"), &scene.shop);
    shop.add_job(&pull.head(), "build", Some("success"));
    scene.edit("later\n");
    pull.approve("bob-gh");
    let head = pull.head();
    shop.add_check_run(777, &head, "build", Some("success"));
    shop.add_job(&head, "docs", Some("success"));
    shop.add_job(&head, "build", Some("skipped"));
    scene.expect(&pull, "action_required", "Waiting for evidence");

    let run = shop.add_job(&head, "build", None);
    scene.expect(&pull, "action_required", "Waiting for evidence");
    shop.conclude_check_run(run, "success");
    scene.expect(&pull, "success", "`tests` pass (check run)");
    shop.add_job(&head, "build", Some("failure"));
    scene.expect(&pull, "failure", "policy_unmet");
}

#[test]
fn a_run_that_a_workflow_only_posted_is_no_evidence_and_replaces_no_failure() {
    for app in ["", &format!(", check_app: '{ACTIONS_APP_ID}'")] {
        let protocol = with_ci("gate: {trust: rerun}\n");
        let scene = Scene::under(&protocol.replace("run: build", &format!("run: build{app}")));
        let (pull, shop) = (scene.propose("cart"), &scene.shop);
        pull.approve("bob-gh");
        let post = || shop.add_check_run(ACTIONS_APP_ID, &pull.head(), "build", Some("success"));
        post();
        scene.expect(&pull, "action_required", "no job of a workflow");
        shop.add_job(&pull.head(), "build", Some("failure"));
        post();
        scene.expect(&pull, "failure", "policy_unmet");
        assert!(!conclusions(&pull).contains(&"success".into()));
        shop.add_job(&pull.head(), "build", Some("success"));
        scene.expect(&pull, "success", "`tests` pass (check run)");
    }
}

#[test]
fn validate_for_lets_in_only_commits_that_github_verified_as_that_logins() {
    let scene = Scene::under(&with_ci("gate: {validate_for: ['dependabot[bot]']}\n"));
    let address = "49699333+dependabot[bot]@users.noreply.github.com";
    let dependabot = scene.work.with("GIT_AUTHOR_EMAIL", address);
    scene.branch("bump");
    dependabot.write("deps.lock", "2\n");
    dependabot.commit_unchecked("Bump a dependency");
    scene.push("bump");
    let (pull, shop) = (
        scene.shop.open_pull("dependabot[bot]", "bump", "main"),
        &scene.shop,
    );
    shop.add_job(&pull.head(), "build", Some("success"));
    pull.approve("bob-gh");
    let run = scene.expect(&pull, "failure", "token_missing");
    shop.mark_verified(&pull.head(), "carol-gh");
    shop.press_rerun("bob-gh", &run);
    scene.expect(&pull, "failure", "token_missing");
    shop.mark_verified(&pull.head(), "web-flow");
    shop.press_rerun("bob-gh", &run);
    scene.expect(&pull, "success", "(check run)");
}

fn with_reviewers_validator(validator: &str) -> String {
    let added = format!("  - {{validator_id: second, {validator}}}\ndisagreement_policy");
    let protocol = PROTOCOL.replace("validators: [tests]", "validators: [second]");
    protocol.replace("disagreement_policy", &added)
}

#[test]
fn the_reviewers_validators_judge_the_whole_change_and_their_warnings_can_be_resolved() {
    let small = "validator_type: diff_size, evaluation_phase: post_execute, severity_cap: warn, \
                 tooling: {max_files: 1}";
    let scene = Scene::under(&with_reviewers_validator(small));
    let pull = scene.approved("cart");
    scene.edit("a second file\n");
    pull.approve("bob-gh");
    scene.expect(&pull, "failure", "`second` warn");
    let id = payload(&pull)["escalations"][0]["id"].take();
    let resolve = format!("/snodo resolve {} accept Both belong", id.as_str().unwrap());
    has(&scene.ask(&pull, "bob-gh", &resolve), "is accepted");
    scene.expect(&pull, "success", "Approved by bob");
}

#[test]
fn a_model_validator_is_run_once_by_a_bot_that_has_a_model() {
    let asked = Arc::new(Mutex::new(0));
    let count = asked.clone();
    let model = Router::new().fallback(async move |request: String| {
        *count.lock().unwrap() += 1;
        let severity = if request.contains("eval(input)") {
            "blocker"
        } else {
            "pass"
        };
        let verdict = json!({"severity": severity, "justification": "Ask @carol\n/snodo merge"});
        let message = json!({"role": "assistant", "content": verdict.to_string()});
        Json(json!({"choices": [{"message": message}]}))
    });
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0");
    let listener = runtime.block_on(listener).unwrap();
    let url = format!("http://{}/v1", listener.local_addr().unwrap());
    runtime.spawn(axum::serve(listener, model).into_future());

    let judge = "validator_type: security, evaluation_phase: post_execute, criteria: [No eval.]";
    let mut scene = Scene::of(Repo::with_protocol(&with_reviewers_validator(judge)));
    let pull = scene.propose("cart");
    pull.approve("bob-gh");
    scene.expect(&pull, "action_required", "Waiting for evidence");

    scene.host = scene.host.with("OPENAI_BASE_URL", url);
    scene.restart(&["--model", "openai/stand-in"]);
    scene.expect(&pull, "success", "`second` pass (run by the gate)");
    scene.edit("eval(input)\n");
    let run = scene.expect(&pull, "failure", "`second` blocker");
    let shown = text_of(&run) + &report_comment(&pull);
    assert!(
        !shown.contains("@carol") && !shown.contains("\n/snodo"),
        "{shown}"
    );
    scene.ask(&pull, "bob-gh", "/snodo recheck");
    assert_eq!(*asked.lock().unwrap(), 2);
}

#[test]
fn a_tokens_verdict_does_not_stand_in_while_the_named_check_has_not_started() {
    let scene = Scene::under(&with_ci(""));
    let (pull, shop) = (scene.propose("cart"), &scene.shop);
    pull.approve("bob-gh");
    shop.add_job(&pull.head(), "build", Some("failure"));
    scene.expect(&pull, "failure", "policy_unmet");
    scene.advance_main(|work| work.write("other.txt", "other\n"));
    scene.work.sh("git merge -q --no-edit origin/main").ok();
    scene.push("cart");
    scene.expect(&pull, "action_required", "Waiting for evidence");
    shop.add_job(&pull.head(), "build", Some("success"));
    scene.expect(&pull, "success", "`tests` pass (check run)");
}

#[test]
fn cis_word_on_the_tests_stands_for_regression_until_an_agent_changes_a_test() {
    let more = ["regression", "reproduces"].map(|kind| {
        format!(
            "  - {{validator_id: {kind}, validator_type: {kind}, evaluation_phase: post_execute, only_for: agents, \
             tooling: {{test_command: sh test.sh}}}}\n"
        )
    });
    let protocol =
        with_ci("gate: {trust: rerun}\n").replacen("[tests]", "[tests, regression, reproduces]", 1);
    let protocol = (protocol.replacen("type: command", "type: quality", 1)).replacen(
        "{command:",
        "{test_command:",
        1,
    );
    let scene = Scene::under(&protocol.replacen(
        "\nvalidators:\n",
        &format!("\nvalidators:\n{}", more.concat()),
        1,
    ));
    let agent = scene.work.by("agent");
    scene.branch("cart");
    agent.change("cart.txt", "a\n").ok();
    scene.push("cart");
    let pull = scene.shop.open_pull("alice-gh", "cart", "main");
    pull.approve("bob-gh");
    scene.shop.add_job(&pull.head(), "build", Some("success"));
    scene.expect(&pull, "success", "`regression` pass (check run)");

    agent.change("test.sh", "true\n").ok();
    scene.push("cart");
    pull.approve("bob-gh");
    scene.shop.add_job(&pull.head(), "build", Some("success"));
    scene.expect(
        &pull,
        "action_required",
        "validator regression has no verdict",
    );
}

#[test]
fn a_listed_bots_bump_of_a_workflow_takes_an_approval_and_no_stamp() {
    let gate = "gate: {approvals: 0, validate_for: ['renovate[bot]'], bot_paths: [.github/workflows/, .snodo/]}\n";
    let protocol = with_ci(gate).replace("protected_paths: [", "protected_paths: [.github/, ");
    let scene = Scene::under(&protocol);
    let renovate = scene.work.with(
        "GIT_AUTHOR_EMAIL",
        "29139614+renovate[bot]@users.noreply.github.com",
    );
    for (branch, path, is_verified, conclusion) in [
        ("bump", ".github/workflows/ci.yml", true, "success"),
        ("unverified", ".github/workflows/ci.yml", false, "failure"),
        ("unlisted", ".github/CODEOWNERS", true, "failure"),
        ("rules", PROTOCOL_FILE, true, "failure"),
    ] {
        scene.branch(branch);
        renovate.write(path, format!("{protocol}# {branch}\n"));
        renovate.commit_unchecked("Bump an action");
        scene.push(branch);
        let pull = scene.shop.open_pull("renovate[bot]", branch, "main");
        is_verified.then(|| scene.shop.mark_verified(&pull.head(), "web-flow"));
        scene.shop.add_job(&pull.head(), "build", Some("success"));
        let passes = conclusion == "success";
        scene.expect(
            &pull,
            if passes { "action_required" } else { "failure" },
            if passes {
                "has 0 of 1 approval"
            } else {
                "protected_path"
            },
        );
        pull.approve("bob-gh");
        scene.expect(
            &pull,
            conclusion,
            if passes {
                "is met by bob"
            } else {
                "protected_path"
            },
        );
    }
}

//! GitHub reviews as approvals.

use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::*;
use snodo_testkit::sandbox::Repo;

fn rewrite(scene: &Scene) {
    let agent = scene.work.by("agent");
    agent.git(&["reset", "-q", "--hard", "HEAD~"]).ok();
    agent.change("cart.txt", "something else\n").ok();
    scene.push("cart");
}

#[test]
fn an_approval_that_github_moves_to_other_work_does_not_count() {
    for webhook_is_seen in [true, false] {
        let scene = Scene::new();
        scene.github.approvals_follow_force_pushes(true);
        let pull = scene.propose("cart");
        pull.approve("bob-gh");
        if !webhook_is_seen {
            scene.drop_webhooks();
        }
        rewrite(&scene);
        scene.expect(&pull, "action_required", "approval_stale");
        assert_eq!(conclusions(&pull), ["action_required"]);
    }
}

#[test]
fn an_approval_whose_webhook_was_missed_counts_and_is_remembered() {
    let mut scene = Scene::new();
    scene.github.approvals_follow_force_pushes(true);
    let pull = scene.propose("cart");
    pull.approve("bob-gh");
    scene.drop_webhooks();
    scene.restart(&[]);
    scene.expect(&pull, "success", "Approved by bob");

    let approved = pull.head();
    rewrite(&scene);
    scene.expect(&pull, "action_required", "approval_stale");
    scene.push(&format!("{approved}:refs/heads/cart"));
    scene.expect(&pull, "success", "Approved by bob");
}

#[test]
fn dismissal_and_requested_changes_take_a_pass_away() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    pull.review("bob-gh", "COMMENTED", "One more thought.");
    pull.request_changes("stranger");
    scene.expect(&pull, "success", "no signer file names the reviewer");

    let objection = pull.request_changes("carol-gh");
    scene.expect(&pull, "action_required", "carol requested changes");
    pull.dismiss("bob-gh", objection);
    scene.expect(&pull, "success", "Approved by bob");

    // Bob's first approval does not come back.
    let second = pull.approve("bob-gh");
    pull.dismiss("carol-gh", second);
    scene.expect(&pull, "action_required", "has 0 of 1");
}

#[test]
fn a_signer_may_be_a_team_whose_active_members_count_one_by_one() {
    let work = Repo::with_protocol(&format!("{PROTOCOL}gate: {{approvals: 2}}\n"));
    let team = "kind: human\nmodes: [reviewer]\ngithub: acme/reviewers\n";
    work.write(".snodo/signers/reviewers.yml", team);
    work.commit_unchecked("Add the reviewers");
    let scene = Scene::of(work);
    scene
        .github
        .team("acme/reviewers", &["dana", "erin", "alice-gh"]);
    scene.github.invite("acme/reviewers", "fred");
    let pull = scene.propose("cart");
    for login in ["dana", "fred", "alice-gh"] {
        pull.approve(login);
    }
    scene.expect(&pull, "failure", "has 1 of 2");
    pull.approve("erin");
    scene.expect(&pull, "success", "erin");
    has(&scene.ask(&pull, "fred", "/snodo merge"), "no signer file");
    has(&scene.ask(&pull, "dana", "/snodo merge"), "merged");
}

#[test]
fn a_team_that_cannot_be_read_is_not_taken_for_an_empty_one() {
    let work = Repo::with_protocol(PROTOCOL);
    let team = "kind: human\nmodes: [reviewer]\ngithub: acme/renamed\n";
    work.write(".snodo/signers/reviewers.yml", team);
    work.commit_unchecked("Add the reviewers");
    let scene = Scene::of(work);
    let pull = scene.approved("cart");
    scene.expect(&pull, "success", "could not be read");
    pull.request_changes("dana");
    scene.deliver();
    wait_until("a red check", || conclusion(&pull).unwrap() == "failure");
    shows(pull.check_run(CHECK), "failure", "Could not check");

    scene.github.team("acme/renamed", &[]);
    pull.approve("bob-gh");
    let run = scene.expect(&pull, "success", "no signer file names the reviewer");
    assert!(!text_of(&run).contains("could not be read"));
}

#[test]
fn an_author_a_co_author_and_an_operator_are_producers() {
    let scene = Scene::new();
    scene.github.link_email("bob@example.com", "bob-gh");
    scene.branch("cart");
    let agent = (scene.work.by("agent")).with("GIT_AUTHOR_EMAIL", "bob@example.com");
    agent.write("cart.txt", "a\n");
    let co_author = "Co-authored-by: Carol <7+carol-gh@users.noreply.github.com>";
    agent.commit(&format!("Add a cart\n\n{co_author}")).ok();
    let pull = scene.open("cart");
    for login in ["alice-gh", "bob-gh", "carol-gh"] {
        pull.approve(login);
    }
    let text = text_of(&scene.expect(&pull, "failure", "self_approval"));
    for name in ["alice", "bob", "carol"] {
        has(&text, &format!("{name} made or directed this work"));
    }
}

#[test]
fn whoever_opens_a_pull_request_cannot_approve_it_by_a_commit_either() {
    let scene = Scene::new();
    scene.branch("cart");
    scene.work.by("agent").change("cart.txt", "a\n").ok();
    scene.work.by("bob").snodo(&["approve"]).ok();
    scene.push("cart");
    let own = scene.shop.open_pull("bob-gh", "cart", "main");
    scene.expect(&own, "failure", "self_approval");
    own.close("bob-gh");
    scene.expect(&scene.open("cart"), "success", "Approved by bob");
}

#[test]
fn a_reviewer_who_updates_the_branch_stays_a_reviewer_unless_the_merge_holds_an_edit() {
    let scene = Scene::new();
    let pull = scene.approved("cart");
    let other = scene.approved("till");
    other
        .merge("bob-gh", snodo_testkit::github::Method::Merge)
        .unwrap();
    scene.work.switch("cart");
    let bob = (scene.work).with("GIT_AUTHOR_EMAIL", "bob-gh@users.noreply.github.com");
    bob.git(&["fetch", "-q", "origin"]).ok();
    let unhooked = ["-c", "core.hooksPath=/dev/null"];
    let merge = ["merge", "-q", "--no-edit", "origin/main"];
    bob.git(&[&unhooked[..], &merge].concat()).ok();
    scene.push("cart");
    scene.expect(&pull, "success", "Approved by bob");

    bob.write("cart.txt", "slipped in\n");
    let amend = ["commit", "-q", "-a", "--amend", "--no-edit"];
    bob.git(&[&unhooked[..], &amend].concat()).ok();
    scene.push("cart");
    pull.approve("bob-gh");
    scene.expect(&pull, "failure", "self_approval, token_missing");
}

/// The team `acme/reviewers` holds `reviewer`, and `signer`'s file names no login.
fn with_team_and_no_login_for(signer: &str, gate: &str) -> Scene {
    let work = Repo::with_protocol(&format!("{PROTOCOL}{gate}"));
    let team = "kind: human\nmodes: [reviewer]\ngithub: acme/reviewers\n";
    work.write(".snodo/signers/reviewers.yml", team);
    work.sh(&format!("sed -i /^github/d .snodo/signers/{signer}.yml"))
        .ok();
    work.commit_unchecked("Add the reviewers");
    work.snodo(&["doctor"])
        .exits(1)
        .says(&format!("{signer} has no `github` login"));
    let scene = Scene::of(work);
    scene
        .github
        .team("acme/reviewers", &[&format!("{signer}-gh"), "dana"]);
    scene
}

#[test]
fn no_member_of_a_team_rules_while_a_human_producer_has_no_login() {
    let scene = with_team_and_no_login_for("alice", "");
    let pull = scene.propose("cart");
    pull.approve("alice-gh");
    scene.expect(&pull, "action_required", "could be the producer alice");
    pull.approve("bob-gh");
    scene.expect(&pull, "success", "Approved by bob");

    let (pull, id) = scene.escalated("untidy", "untidy");
    let resolve = format!("/snodo resolve {id} accept It is fine");
    has(
        &scene.ask(&pull, "alice-gh", &resolve),
        "could be the producer alice",
    );
}

#[test]
fn an_approver_with_no_login_does_not_count_again_as_a_teams_member() {
    let scene = with_team_and_no_login_for("bob", "gate: {approvals: 2}\n");
    let pull = scene.propose("cart");
    scene.work.by("bob").snodo(&["approve"]).ok();
    scene.push("cart");
    pull.approve("bob-gh");
    scene.expect(&pull, "action_required", "has 1 of 2");
    pull.approve("dana");
    scene.expect(&pull, "success", "Approved by");
}

#[test]
fn a_review_is_spent_once_its_change_has_landed_some_other_way() {
    let scene = Scene::new();
    scene.branch("cart");
    for path in ["a.txt", "b.txt"] {
        scene.work.by("agent").change(path, "new\n").ok();
    }
    let pull = scene.open("cart");
    pull.approve("bob-gh");
    scene.expect(&pull, "success", "Approved by bob");
    let later = scene.work.with(
        "GIT_COMMITTER_DATE",
        (jiff::Timestamp::now().as_second() + 600).to_string(),
    );
    let script =
        "git switch -q --detach origin/main; git checkout -q cart -- .; echo c >c.txt; git add -A
        git commit -qnm Both; git rm -q a.txt b.txt; git commit -qnm Undo";
    later.sh(script).ok();
    scene.push("HEAD:main");
    scene.expect(&pull, "action_required", "approval_stale");
    scene.github.advance_clock(1200);
    pull.approve("bob-gh");
    scene.expect(&pull, "success", "Approved by bob");
}

#[test]
fn a_pass_is_withdrawn_when_a_commit_that_the_pull_request_undoes_lands() {
    let scene = Scene::new();
    let lower = scene.approved("auth");
    let script = "git switch -qc typo; git rm -q auth.txt; echo fixed >typo.txt; git add -A; git commit -qm Typo";
    scene.work.by("agent").sh(script).ok();
    let upper = scene.open("typo");
    upper.approve("bob-gh");
    scene.expect(&upper, "success", "Approved by bob");
    lower
        .merge("bob-gh", snodo_testkit::github::Method::Merge)
        .unwrap();
    scene.expect(&upper, "action_required", "approval_stale");
}

#[test]
fn a_review_does_not_count_while_one_of_two_merge_bases_hides_part_of_the_change() {
    let scene = Scene::new();
    let lower = scene.approved("auth");
    scene.advance_main(|work| work.write("other.txt", "other\n"));
    let script = "git switch -qc typo; git rm -q auth.txt; echo fixed >typo.txt; git add -A; git commit -qm Typo
        git merge -q --no-edit origin/main";
    scene.work.by("agent").sh(script).ok();
    scene.expect(&lower, "success", "Approved by bob");
    lower
        .merge("bob-gh", snodo_testkit::github::Method::Merge)
        .unwrap();
    let upper = scene.open("typo");
    upper.approve("bob-gh");
    scene.expect(&upper, "action_required", "merge the base into the branch");
    scene
        .work
        .sh("git pull -q --no-rebase --no-edit origin main")
        .ok();
    scene.push("typo");
    upper.approve("bob-gh");
    scene.expect(&upper, "success", "Approved by bob");
}

#[test]
fn a_rule_may_name_a_team_and_the_check_says_who_has_met_it() {
    let work = Repo::with_protocol(PROTOCOL);
    work.write(
        ".snodo/signers/payments.yml",
        "kind: human\nmodes: [reviewer]\ngithub: acme/payments\n",
    );
    work.append(
        PROTOCOL_FILE,
        "gate: {approval_rules: [{paths: ['*.txt'], from: [payments], approvals: 2}]}\n",
    );
    work.commit_unchecked("Add the rule");
    let scene = Scene::of(work);
    scene.github.team("acme/payments", &["dana", "carol-gh"]);
    let pull = scene.propose("cart");
    pull.approve("bob-gh");
    pull.approve("dana");
    scene.expect(&pull, "action_required", "payments could give one");
    pull.approve("carol-gh");
    scene.expect(&pull, "success", "is met by");
}

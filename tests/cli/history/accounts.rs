//! `verify --history` and `log` where there are no receipts.

use snodo_testkit::protocol::PROTOCOL_FILE;

use super::*;

#[test]
fn honest_history_passes_however_it_landed_and_whatever_changed_since() {
    let repo = plain();
    work(&repo, "a.txt");
    change_rules(&repo, || {
        drop(repo.snodo(&["signer", "rotate", "agent"]).ok())
    });
    work(&repo, "b.txt");
    change_rules(&repo, || {
        repo.append(PROTOCOL_FILE, "gate: {unit: branch, max_token_age: 1h}\n")
    });

    // Work in progress, a branch that merges main and is then pushed, and a merge commit.
    start(&repo, "slow", "main");
    repo.with("SNODO_WIP", "1").change("draft.txt", "x\n").ok();
    repo.by("agent").change("slow.txt", "x\n").ok();
    change_rules(&repo, || {
        drop(repo.snodo(&["signer", "rotate", "carol"]).ok())
    });
    repo.sh("git switch -q slow; git merge -q origin/main -m 'Catch up'")
        .ok();
    approve_and_land(&repo, "carol", "main");
    start(&repo, "side", "main");
    repo.by("agent").change("side.txt", "x\n").ok();
    repo.approve_as("bob").ok();
    work(&repo, "c.txt");
    repo.sh("git merge -q --no-ff side").ok();
    land(&repo, "main").ok();

    assert_eq!(proved(&repo), [0, 8]);
    let log = auditor(&repo).snodo(&["log", "-n", "50"]).ok();
    log.never_says("NOT VALID").never_says("UNAPPROVED");
}

#[test]
fn each_landing_that_skipped_the_gate_is_found_and_its_neighbours_are_not_blamed() {
    let repo = plain();
    work(&repo, "a.txt");
    smuggle(&repo, "unapproved.txt");
    work(&repo, "b.txt");
    repo.change_unchecked("unsigned.txt", "x\n");
    plant(&repo, "main");
    let last = repo.id("HEAD");
    work(&repo, "c.txt");

    let found =
        audit(&repo)
            .exits(1)
            .finds(&["approval_missing", "evidence_missing", "token_missing"]);
    assert_eq!(found.json()["totals"]["bypassed"], 2);
    assert_eq!(found.json()["totals"]["by_tokens"], 3);
    found.says(&format!("`--since {}`", &last[..10]));
    let clone = auditor(&repo);
    clone
        .snodo(&["verify", "--history", "--since", &last])
        .ok()
        .says("1 landing on main");
    clone
        .snodo(&["verify", "--history", "--since", "2001-01-01"])
        .exits(1);
    clone
        .snodo(&["verify", "--history", "--since", "2999-01-01"])
        .ok()
        .says("0 landings");
    clone
        .snodo(&["verify", "--history", "--since", "last week"])
        .exits(2);
    let log = clone.snodo(&["log"]).ok().stdout;
    assert_eq!(log.matches("LANDED UNAPPROVED").count(), 2, "{log}");
}

#[test]
fn a_revoked_key_proves_nothing_after_its_revocation() {
    let repo = plain();
    start(&repo, "stolen", "main");
    repo.by("agent").change("evil.txt", "x\n").ok();
    repo.approve_as("carol").ok();
    change_rules(&repo, || {
        drop(repo.snodo(&["signer", "remove", "carol"]).ok())
    });
    repo.sh("git cherry-pick --allow-empty stolen~ stolen").ok();
    plant(&repo, "main");
    audit(&repo).exits(1).says("signer_unknown");
}

#[test]
fn removing_the_protocol_or_posing_as_its_arrival_starts_nothing_anew() {
    let repo = plain();
    work(&repo, "a.txt");
    let honest = repo.id("HEAD");
    repo.sh("git rm -qr .snodo; git commit -qnm Away; echo x >evil.txt; git add -A; git commit -qnm Evil
             git checkout -q HEAD~2 -- .snodo; git commit -qnm Back").ok();
    plant(&repo, "main");
    assert_eq!(audit(&repo).exits(1).json()["totals"]["bypassed"], 3);

    repo.sh(&format!(
        "git switch -q --orphan root; echo x >evil.txt; git add -A; git commit -qnm Root
         git merge -q --no-verify --allow-unrelated-histories {honest} -m 'Add the protocol'"
    ))
    .ok();
    plant(&repo, "main");
    audit(&repo).exits(1).says("token_missing");
}

#[test]
fn one_person_may_change_the_rules_and_go_on_before_pushing() {
    let repo = served(Repo::with_template("solo"));
    repo.snodo(&["signer", "rotate", "--no-passphrase"]).ok();
    repo.commit("Rotate the key of alice").ok();
    repo.with("SNODO_WIP", "1").change("draft.txt", "x\n").ok();
    repo.change("a.txt", "x\n").ok();
    land(&repo, "main").ok();
    repo.change("b.txt", "x\n").ok();
    land(&repo, "main").ok();
    assert_eq!(proved(&repo), [0, 2]);
}

#[test]
fn a_promotion_passes_and_a_branch_that_is_not_governed_is_not_blamed() {
    let gate = "gate: {unit: branch, branches: [main, develop]}\n";
    let repo = served(Repo::with_protocol(&format!("{PROTOCOL}{gate}")));
    land(&repo, "develop").ok();
    deliver(&repo, ("bob", "carol"), "a.txt", "develop");
    deliver(&repo, ("carol", "bob"), "b.txt", "develop");
    work(&repo, "hotfix.txt");
    repo.sh("git merge -q --no-ff origin/develop").ok();
    approve_and_land(&repo, "bob", "main");
    assert_eq!(proved(&repo), [0, 2]);
    let of_develop = ["verify", "--history", "--head", "develop"];
    auditor(&repo)
        .snodo(&of_develop)
        .ok()
        .says("2 landings on develop");
    repo.snodo(&["verify", "--history", "--head", "work"])
        .exits(2)
        .says("not a governed branch");

    let repo = served(Repo::with_protocol(&format!(
        "{PROTOCOL}gate: {{branches: [stable]}}\n"
    )));
    repo.by("agent").change("a.txt", "x\n").ok();
    land(&repo, "main").ok();
    assert_eq!(audit(&repo).ok().json()["totals"]["ungoverned"], 1);
}

#[test]
fn a_shallow_clone_or_one_with_no_protocol_says_what_to_do() {
    let repo = plain();
    work(&repo, "a.txt");
    repo.sh("git clone -q --depth 1 \"file://$(git remote get-url origin)\" ../shallow")
        .ok();
    repo.at("../shallow")
        .snodo(&["verify", "--history"])
        .exits(2)
        .says("--unshallow");
    let bare = Repo::new();
    bare.change_unchecked("a.txt", "x\n");
    bare.snodo(&["verify", "--history"])
        .exits(2)
        .says("report --protocol");
}

#[test]
fn a_merged_root_commit_cannot_bring_rules_of_its_own() {
    let repo = plain();
    work(&repo, "a.txt");
    let honest = repo.id("HEAD");
    repo.sh(&format!(
        "git checkout -q --orphan root; echo 'gate: {{branches: [nothing]}}' >>{PROTOCOL_FILE}
         echo x >evil.txt; git add -A; git commit -qnm Root
         git merge -q --no-verify -s ours --allow-unrelated-histories {honest} -m Join"
    ))
    .ok();
    plant(&repo, "main");
    audit(&repo).exits(1).says("two beginnings");
    let since = |start: &str| auditor(&repo).snodo(&["verify", "--history", "--since", start]);
    since(&honest).exits(1).says("two beginnings");
    since("HEAD").ok();
}

#[test]
fn a_direct_push_stays_on_record_when_it_is_reverted_or_backdated() {
    let repo = plain();
    let earlier = repo.with("GIT_COMMITTER_DATE", "2001-01-01T00:00:00Z");
    smuggle(&earlier, "evil.txt");
    repo.git(&["rm", "-q", "evil.txt"]).ok();
    earlier.by("agent").commit("Take it out again").ok();
    plant(&repo, "main");
    start(&repo, "side", "main");
    repo.by("agent").change("a.txt", "x\n").ok();
    repo.approve_as("bob").ok();
    start(&repo, "work", "main");
    repo.sh("git merge -q --no-ff side").ok();
    land(&repo, "main").ok();
    audit(&repo).exits(1).finds(&["approval_missing"]);
    let since = ["verify", "--history", "--since", "2020-01-01"];
    auditor(&repo).snodo(&since).exits(1);
}

//! The receipts of the App and of the Action.

use serde_json::json;
use snodo_testkit::app::replica::wait_until;
use snodo_testkit::app::scene::Scene;
use snodo_testkit::github::{Access, Fault, Method};

use super::*;
use crate::action::shop::Shop;

fn scene(more: &str) -> Scene {
    let mut scene =
        Scene::without_bot(with_gate(Repo::with_protocol(&format!("{PROTOCOL}{more}"))));
    scene.host = scene
        .host
        .with("SNODO_KEY", scene.work.read(scene.work.key_path("door")));
    scene.start(&[]);
    scene.settle();
    scene
}

fn notes_written(repo: &Repo) -> String {
    auditor(repo)
        .git(&["rev-list", "--count", NOTES])
        .ok()
        .stdout
        .trim()
        .into()
}

#[test]
fn replicas_of_the_app_write_one_receipt_for_each_way_of_merging() {
    let mut scene = scene("gate: {branches: [main, 'release/*']}\n");
    scene.start(&[]);
    let pulls = ["squash", "merge", "queue", "rebase"].map(|name| scene.propose(name));
    scene.edit("more\n");
    for pull in &pulls {
        pull.approve("bob-gh");
    }
    scene.settle();
    pulls[0].merge("bob-gh", Method::Squash).unwrap();
    pulls[1].merge("bob-gh", Method::Merge).unwrap();
    scene.settle();
    pulls[2].enqueue("bob-gh", Method::Squash);
    scene.settle();
    pulls[2].merge_from_queue().unwrap();
    scene.settle();
    pulls[3].merge("bob-gh", Method::Rebase).unwrap();
    scene.settle();

    assert_eq!(
        (proved(&scene.work), &*notes_written(&scene.work)),
        ([4, 0], "4")
    );
    let said = receipt(&scene.work, &[]);
    assert_eq!(
        (&said["approvers"], &said["two_party"]),
        (&json!(["bob"]), &json!(true))
    );
    assert_eq!(
        said["pull_request"],
        json!({"number": 4, "head": pulls[3].head(), "check_passed": true})
    );
    let uri = format!("git+{}/acme/shop", scene.github.url());
    assert_eq!(receipt(&scene.work, &["--slsa"])["resourceUri"], uri);
    let bare = auditor(&scene.work);
    bare.git(&["update-ref", "-d", NOTES]).ok();
    bare.snodo(&["verify", "--history"])
        .exits(1)
        .says("git fetch origin refs/notes");

    // Only the receipt shows that this commit is inside the rebase merge.
    scene.branch("cut");
    scene.push("origin/main~2:refs/heads/release/1");
    scene.push("origin/main~:refs/heads/release/2");
    scene.settle();
    let bypasses = scene
        .audit("push")
        .into_iter()
        .filter(|it| it["bypassed"] == true);
    let bypasses = Vec::from_iter(
        bypasses.map(|it| (it["branch"].clone(), it["findings"][0]["code"].clone())),
    );
    assert_eq!(bypasses, [(json!("release/2"), json!("ref_forbidden"))]);
}

#[test]
fn the_app_records_a_bypass_that_a_later_review_cannot_repair_and_tries_until_it_is_stored() {
    let scene = scene("");
    let pull = scene.propose("cart");
    scene.settle();
    scene
        .github
        .fail("POST .git/git-receive-pack", 4, Fault::Status(500));
    pull.merge_bypassing("alice-gh", Method::Squash);
    scene.github.advance_clock(5);
    pull.approve("bob-gh");
    scene.settle();
    wait_until("the faults to be met", || {
        scene.github.unmet_faults().is_empty()
    });
    let said = receipt(&scene.work, &[]);
    assert_eq!(
        (&said["outcome"], &said["approvers"]),
        (&json!("bypass"), &json!([]))
    );
    assert_eq!(
        receipt(&scene.work, &["--slsa"])["verificationResult"],
        "FAILED"
    );

    scene.advance_main(|work| work.write("direct.txt", "x\n"));
    scene.settle();
    let found = audit(&scene.work)
        .exits(1)
        .finds(&["gate_bypassed"])
        .says("token_missing");
    assert_eq!(found.json()["totals"]["bypassed"], 2);
}

#[test]
fn the_action_writes_what_earlier_runs_could_not_and_nothing_twice() {
    let shop = Shop::of(with_gate(Repo::with_protocol(PROTOCOL)));
    let key = shop.work.read(shop.work.key_path("door"));
    let run = |access| {
        let job = shop.job_with(access, "push", &shop.github.last_payload("push"));
        job.with("SNODO_KEY", &key).run()
    };
    shop.approved().merge("bob-gh", Method::Squash).unwrap();
    run(Access::Read)
        .is("could_not_check", &["could_not_check"])
        .says("no receipt yet");

    let url = shop.remote.path().to_str().unwrap();
    shop.work.sh(&format!("git remote add origin '{url}' || true; git fetch -q origin; git reset -q --hard origin/main; git push -qf --no-verify origin work")).ok();
    shop.commit("c.txt");
    shop.open().merge_bypassing("alice-gh", Method::Merge);
    for _ in 0..2 {
        run(Access::Write)
            .is("pending", &["approval_missing"])
            .ran
            .never_says("PRIVATE");
    }
    assert_eq!(notes_written(&shop.work), "1");
    let found = audit(&shop.work).exits(1).finds(&["gate_bypassed"]);
    assert_eq!(found.json()["totals"]["by_receipt"], 1);

    let home = shop.work.outside("home/.config/snodo-git");
    let on_disk = shop
        .job("push")
        .with("SNODO_GIT_HOME", home.to_str().unwrap());
    on_disk
        .input("run-commands", "true")
        .run()
        .says("could read the gate's key");
}

#[test]
fn the_workflow_gives_the_key_only_to_a_job_for_pushes_that_runs_no_commands() {
    let repo = with_gate(Repo::with_protocol(PROTOCOL));
    repo.snodo(&["install", "--workflow"])
        .ok()
        .says("snodo-receipts");
    let path = repo.path.join(".github/workflows/snodo.yml");
    let jobs = &crate::action::runner::yaml(&repo, &path)["jobs"];
    assert!(!jobs["snodo"].to_string().contains("SNODO_KEY"));
    assert_eq!(jobs["receipts"]["environment"], "snodo-receipts");
    assert_eq!(jobs["receipts"]["steps"][0]["with"], json!(null));
}

#[test]
fn the_action_records_a_merge_over_its_own_red_check_as_a_bypass() {
    let shop = Shop::of(with_gate(Repo::with_protocol(PROTOCOL)));
    let pull = shop.approved();
    shop.remote
        .add_job(&pull.head(), "snodo (refs/heads/main)", Some("failure"));
    pull.merge_bypassing("alice-gh", Method::Squash);
    let job = shop.job_with(Access::Write, "push", &shop.github.last_payload("push"));
    job.with("SNODO_KEY", &shop.work.read(shop.work.key_path("door")))
        .run();
    let url = shop.remote.path().to_str().unwrap();
    shop.work
        .sh(&format!("git remote add origin '{url}' || true"))
        .ok();
    assert_eq!(receipt(&shop.work, &[])["outcome"], "bypass");
}

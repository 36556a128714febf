//! Each way in which a commit's token can fail, beside the honest case.

use serde_json::json;
use snodo_testkit::sandbox::{Repo, secret};

use super::support::*;

#[test]
fn every_commit_without_a_token_is_named_with_its_remedy() {
    let repo = worked("");
    repo.verify_push().ok().finds(&[]);
    repo.change_unchecked("b.txt", "b\n");
    repo.change_unchecked("c.txt", "c\n");
    let report = repo.verify_push().exits(1).finds(&["token_missing"]).json();
    assert_eq!(report["outcome"], "refused");
    assert_eq!(report["findings"][0]["commit"], repo.id("HEAD~"));
    assert_eq!(report["findings"][1]["commit"], repo.id("HEAD"));
    repo.snodo(&["verify"]).exits(1).says("snodo-git stamp");
}

#[test]
fn an_empty_commit_needs_no_token() {
    let repo = worked("");
    let commit = ["commit", "--allow-empty", "--no-verify", "-m", "Run CI"];
    repo.git(&commit).ok();
    repo.verify_push().ok();
}

#[test]
fn a_malformed_or_edited_token_is_invalid() {
    let repo = worked("");
    let token = repo.head_token();
    let [header, _, signature] = token.split('.').collect::<Vec<_>>().try_into().unwrap();
    let mut claims = claims_of(&token);
    claims["task"] = json!("another");
    for (bad, reason) in [
        ("nonsense".to_owned(), "is not a JWT"),
        ("a.b.c".to_owned(), "is malformed"),
        ("a".repeat(70_000), "larger than 64 KiB"),
        (
            format!("{header}.{}.{signature}", encode(&claims)),
            "bad signature",
        ),
        (repo.sign_claims("bob", &claims), "bad signature"),
    ] {
        repo.amend_with_trailer(TOKEN, &bad);
        let ran = repo.verify_push().exits(1);
        ran.finds(&["token_invalid"]).says(reason);
    }
    repo.amend_with_trailer(TOKEN, &repo.sign_claims("agent", &claims));
    repo.verify_push().ok();
}

#[test]
fn no_algorithm_but_eddsa_is_accepted() {
    let repo = worked("");
    let claims = claims_of(&repo.head_token());
    let key = ssh_key::PrivateKey::from_openssh(repo.read(repo.key_path("agent"))).unwrap();
    let public = key.key_data().ed25519().unwrap().public.0;
    let keyed_by_public = jsonwebtoken::EncodingKey::from_secret(&public).unwrap();
    let hmac = jsonwebtoken::encode(&Default::default(), &claims, &keyed_by_public).unwrap();
    let none = format!("{}.{}.", encode(&json!({"alg": "none"})), encode(&claims));
    for token in [hmac, none] {
        repo.amend_with_trailer(TOKEN, &token);
        let ran = repo.verify_push().exits(1);
        ran.finds(&["token_invalid"]).says("not signed with EdDSA");
    }
}

#[test]
fn kinds_are_not_interchangeable() {
    let repo = worked("");
    let token = repo.head_token();
    repo.approve_as("bob").ok();
    let approval = repo.trailers("HEAD", "Snodo-Approval").remove(0);
    assert_eq!(claims_of(&approval)["change"], claims_of(&token)["change"]);

    repo.amend_with_trailer("Snodo-Approval", &token);
    let ran = repo.verify().exits(1);
    ran.finds(&["token_invalid", "approval_missing"]);

    repo.git(&["reset", "-q", "--hard", "HEAD~"]).ok();
    repo.amend_with_trailer(TOKEN, &approval);
    let ran = repo.verify_push().exits(1).finds(&["token_invalid"]);
    ran.says("is a Snodo-Approval, not a Snodo-Token");
}

#[test]
fn a_later_format_asks_for_a_newer_release() {
    let repo = worked("");
    repo.reissue(|claims| claims["v"] = json!(2));
    let ran = repo.verify_push().exits(1).finds(&["token_invalid"]);
    ran.says("needs a newer snodo-git");
}

#[test]
fn a_token_survives_a_reword_and_a_rebase_over_other_files() {
    let repo = worked("");
    let token = repo.head_token();
    repo.amend_with_trailer(TOKEN, &token);
    repo.advance_main(|| repo.write("other.txt", "other\n"));
    repo.git(&["rebase", "-q", "main"]).ok();
    assert_eq!(repo.head_token(), token);
    repo.verify_push().ok();
}

#[test]
fn whitespace_or_a_file_mode_voids_a_token() {
    let repo = worked("");
    let token = repo.head_token();
    repo.write("a.txt", "a \n");
    repo.amend_with_trailer(TOKEN, &token);
    repo.verify_push().exits(1).finds(&["token_mismatch"]);

    repo.write("a.txt", "a\n");
    repo.feed("chmod", &["+x", "a.txt"], "").ok();
    repo.amend_with_trailer(TOKEN, &token);
    repo.verify_push().exits(1).finds(&["token_mismatch"]);
}

#[test]
fn only_a_change_to_its_own_modes_rules_makes_a_token_stale() {
    let repo = worked("");
    let elsewhere = PROTOCOL.replace("[review, ", "[review, pr, ") + "# A comment.\n";
    repo.advance_main(|| repo.write(PROTOCOL_FILE, &elsewhere));
    repo.verify_push().ok();

    let stricter = elsewhere.replace("    severity_cap: warn\n", "");
    repo.advance_main(|| repo.write(PROTOCOL_FILE, &stricter));
    repo.verify_push().exits(1).finds(&["token_stale"]);
    repo.by("agent").snodo(&["stamp"]).ok();
    repo.verify_push().ok();
}

#[test]
fn max_token_age_refuses_old_and_future_tokens() {
    let repo = worked("gate: {max_token_age: 48h}\n");
    repo.verify_push().ok();
    let now = claims_of(&repo.head_token())["iat"].as_i64().unwrap();
    for issued in [now - 3 * 86_400, now + 86_400, i64::MIN, i64::MAX] {
        repo.reissue(|claims| claims["iat"] = json!(issued));
        repo.verify_push().exits(1).finds(&["token_stale"]);
    }
}

#[test]
fn a_token_cannot_be_used_twice_in_one_range() {
    let repo = worked("");
    repo.git(&["rm", "-q", "a.txt"]).ok();
    repo.commit("Take the file out").ok();
    repo.git(&["cherry-pick", "HEAD~"]).ok();
    repo.verify_push().exits(1).finds(&["token_replayed"]);
}

#[test]
fn reverted_work_cannot_return_under_its_old_token() {
    for squashed in [false, true] {
        let repo = worked("");
        let original = repo.id("HEAD");
        repo.switch("main");
        if squashed {
            repo.change_unchecked("a.txt", "a\n");
        } else {
            repo.git(&["merge", "-q", "work"]).ok();
        }
        repo.git(&["revert", "--no-edit", "HEAD"]).ok();
        repo.branch("again");
        repo.git(&["cherry-pick", &original]).ok();
        repo.verify_push().exits(1).finds(&["token_replayed"]);
        repo.snodo(&["stamp"]).ok();
        repo.verify_push().ok();
    }
}

#[test]
fn removing_a_signer_or_their_key_voids_their_open_work() {
    let repo = worked("");
    let file = ".snodo/signers/agent.yml";
    repo.advance_main(|| repo.write(file, "kind: agent\nmodes: [producer]\n"));
    let ran = repo.verify_push().exits(1).finds(&["signer_unknown"]);
    ran.says("a key that the base does not list");
    repo.advance_main(|| drop(repo.git(&["rm", "-q", file]).ok()));
    repo.verify_push().exits(1).finds(&["signer_unknown"]);
}

#[test]
fn a_signer_cannot_commit_in_a_mode_they_lack_or_one_without_the_tool() {
    let repo = worked("");
    let honest = repo.head_token();
    repo.approve_as("bob").ok();
    let rules = claims_of(&repo.trailers("HEAD", "Snodo-Approval")[0])["rules"].clone();
    repo.git(&["reset", "-q", "--hard", "HEAD~"]).ok();
    for (signer, mode, reason) in [
        ("agent", "reviewer", "is not one that agent may hold"),
        ("bob", "reviewer", "holds no tool that commits"),
        ("bob", "admin", "is not in the protocol"),
    ] {
        let mut claims = claims_of(&honest);
        claims["iss"] = json!(signer);
        claims["mode"] = json!(mode);
        claims["rules"] = rules.clone();
        repo.amend_with_trailer(TOKEN, &repo.sign_claims(signer, &claims));
        let ran = repo.verify_push().exits(1);
        ran.finds(&["mode_forbidden"]).says(reason);
    }
}

#[test]
fn a_secret_that_a_later_commit_removes_is_refused_and_never_shown() {
    let repo = Repo::with_template("solo");
    repo.branch("work");
    repo.change_unchecked("config.txt", &secret());
    repo.change("config.txt", "nothing\n").ok();
    let ran = repo.verify().exits(1).never_says(&secret());
    ran.finds(&["token_missing", "constraint_failed"]);
    repo.snodo(&["verify"]).exits(1).never_says(&secret());
}

#[test]
fn a_revision_that_does_not_exist_could_not_be_checked() {
    let repo = project("");
    let ran = repo.snodo(&["verify", "--base", "nowhere"]);
    ran.exits(2).says("`nowhere` names no commit");
}

#[test]
fn a_shallow_clone_that_hides_part_of_the_range_could_not_be_checked() {
    let repo = worked("");
    repo.change("b.txt", "b\n").ok();
    let (url, clone) = (repo.path.to_str().unwrap(), repo.outside("shallow"));
    let shallow = [
        "clone",
        "-q",
        "--no-local",
        "--no-single-branch",
        "--depth=1",
    ];
    repo.git(&[&shallow[..], &[url, clone.to_str().unwrap()]].concat())
        .ok();
    let ran = repo.at(clone).snodo(&["verify", "--base", "origin/main"]);
    ran.exits(2).says("git fetch --unshallow");
}

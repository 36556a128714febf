//! INV1 and INV3 over generated cases. `PROPTEST_CASES` sets how many.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;
use snodo_engine::git::{self, Digest, Entry, Item};
use snodo_engine::governance::Files;
use snodo_engine::judge::{Evidence, Judge, Scope, ValidatorEnv, Work};
use snodo_engine::settings::Settings;
use snodo_engine::token::{self, Kind};
use snodo_protocol::{Policy, Severity, Validator};

use super::support::*;

#[test]
fn inv1_no_edit_of_a_token_verifies() {
    let repo = worked("");
    let files = Files::in_directory(&repo.path).unwrap();
    let governance = files.parse().unwrap();
    let genuine = repo.head_token();
    let verifies = |text: &str| token::verify(text, Kind::Commit, &governance).is_ok();
    assert!(verifies(&genuine));
    let edits = (any::<Index>(), 0..3usize, "[A-Za-z0-9_.=-]{0,2}");
    holds(1000, edits, |(place, removed, added)| {
        let mut edited = genuine.clone();
        let start = place.index(genuine.len() + 1);
        edited.replace_range(start..genuine.len().min(start + removed), &added);
        assert_eq!(verifies(&edited), edited == genuine);
    });
}

#[test]
fn inv1_two_changes_share_a_digest_only_if_they_are_equal() {
    let item = (select(&[0o100644u32, 0o100755][..]), 1..3u8).prop_map(|(mode, byte)| Item {
        mode,
        id: git::Oid::from_bytes(&[byte; 20]).unwrap(),
    });
    let side = || proptest::option::of(item.clone());
    let entry = ("[a0/]{1,2}", side(), side()).prop_map(|(path, old, new)| Entry {
        path: path.into_bytes(),
        old,
        new,
    });
    let entries = proptest::collection::vec(entry.clone(), 1..4);
    let cases = (entries, any::<Index>(), entry, 0..5);
    holds(1000, cases, |(change, place, other, part)| {
        let (mut edited, place) = (change.clone(), place.index(change.len()));
        match part {
            0 => edited[place].path = other.path,
            1 => edited[place].old = other.old,
            2 => edited[place].new = other.new,
            3 => edited.insert(place, other),
            _ => drop(edited.remove(place)),
        }
        assert_eq!(Digest::of(&change) == Digest::of(&edited), change == edited);
    });
}

#[test]
fn inv3_no_policy_gives_the_clearance_to_sign_over_a_blocker() {
    let repo = worked("");
    let objects = git::Repo::discover(&repo.path).unwrap();
    let commit = objects.commit(objects.resolve("HEAD").unwrap()).unwrap();
    let change = objects.change_of(&commit).unwrap();
    let claims = token::peek(&repo.head_token()).unwrap();
    let base = snodo_protocol::load(PROTOCOL.as_bytes()).unwrap().protocol;
    let passed = claims.verdict(&base.validators[0]).unwrap();
    let host = ValidatorEnv::new(&Settings::from_environment());

    let severity = || select(&Severity::ALL[..]);
    let verdicts = proptest::collection::vec((severity(), proptest::option::of(severity())), 1..7);
    let policy = prop_oneof![
        select(&Policy::NAMED[..]),
        (1..7usize).prop_map(Policy::AtLeast)
    ];
    holds(500, (policy, verdicts), |(policy, verdicts)| {
        let mut protocol = base.clone();
        protocol.policy = policy;
        protocol.global_constraints.clear();
        protocol.validators.clear();
        for (number, (_, cap)) in verdicts.iter().enumerate() {
            let mut validator = base.validators[0].clone();
            validator.id.text = number.to_string();
            validator.severity_cap = *cap;
            protocol.validators.push(validator);
        }
        protocol.modes[0].validators = protocol.validators.iter().map(|v| v.id.clone()).collect();
        let evidence = |validator: &Validator| {
            let mut verdict = passed.clone();
            verdict.validator_id = validator.id.text.clone();
            verdict.severity = verdicts[validator.id.parse::<usize>().unwrap()].0;
            Evidence::Given(verdict)
        };
        let judge = Judge {
            repo: &objects,
            protocol: &protocol,
            host: &host,
        };
        let work = Work {
            change: &change,
            commit: None,
            base: None,
            text: None,
        };
        let assessment = judge.assess(&protocol.modes[0], work, Scope::COMMIT, &evidence);
        let cleared = assessment.unwrap().clearance().is_some();
        let counted = || verdicts.iter().map(|(severity, cap)| severity.capped(*cap));
        match counted().max().unwrap() {
            Severity::Blocker => assert!(!cleared),
            Severity::Pass => assert!(cleared),
            Severity::Warn => assert_eq!(cleared, policy.decide(counted().collect()).proceeds()),
        }
    });
}

#[test]
fn inv3_no_signed_claims_and_no_resolution_take_a_blocker_through_the_gate() {
    let repo = project_under(&PROTOCOL.replace("unanimous", "any"));
    repo.write("broken", "");
    let id = repo.escalate_all();
    let halted = claims_of(&repo.trailers("HEAD", "Snodo-Escalation")[0]);
    repo.resolve_as("bob", &id, "--reject").ok();
    let ruled = claims_of(&repo.trailers("HEAD", "Snodo-Resolution")[0]);
    repo.git(&["reset", "-q", "--hard", "HEAD~"]).ok();

    let decisions = select(&["proceed", "threshold_unmet", "hard_stop"][..]);
    let accepted = proptest::sample::subsequence(&["tests", "lint", "no-secrets"][..], 0..=3);
    let others = select(&["pass", "warn", "blocker"][..]);
    let cases = (proptest::option::of(decisions), accepted, others);
    holds(16, cases, |(decision, accepted, other)| {
        let (mut claims, mut resolution) = (halted.clone(), ruled.clone());
        claims["verdicts"]["lint"] = json!(other);
        resolution["ruling"] = json!({"accept": true, "warnings": accepted, "reason": "Fine"});
        let trailer = match decision {
            Some(decision) => {
                claims["halt"]["policy_decision"] = json!(decision);
                "Snodo-Escalation"
            }
            None => {
                (claims["kind"], claims["halt"]) = (json!("commit"), json!(null));
                TOKEN
            }
        };
        let token = repo.sign_claims("agent", &claims);
        let resolution = repo.sign_claims("bob", &resolution);
        repo.amend_with_trailer(trailer, &format!("{token}\nSnodo-Resolution: {resolution}"));
        let code = decision.map_or("policy_unmet", |_| "escalation_open");
        repo.verify_push().finds(&[code]);
    });
}

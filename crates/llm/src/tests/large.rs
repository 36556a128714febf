//! Changes that do not fit one request.

use super::*;
use crate::parts::split;
use crate::scrub::Scrubber;

/// Three files, each of which fills most of a part.
pub(super) fn in_three_parts(trial: Trial) -> Trial {
    let mut trial = trial.set("SNODO_MODEL_CONTEXT", "4096");
    trial.patches = ["a", "b", "c"]
        .map(|name| (format!("{name}.rs"), format!("+{name}\n").repeat(1200)))
        .into();
    trial
}

#[test]
fn every_part_gets_the_spec_and_the_worst_verdict_wins() {
    let (server, trial) = openai([gives("pass"), gives("warn"), gives("pass")]);
    let trial = in_three_parts(trial);
    let answer = trial.run().unwrap();
    assert_eq!(answer.severity, Severity::Warn);
    assert_eq!(answer.justification, "[part 2 of 3] deserves warn");
    assert_eq!(server.count(), 3);
    for (request, (_, patch)) in server.requests().iter().zip(&trial.patches) {
        let user = request.message(1);
        assert!(user.contains(patch) && user.contains("Round totals half up"));
        assert!(user.contains("\"a.rs\"\n\"b.rs\"\n\"c.rs\""));
    }
}

#[test]
fn a_blocker_ends_the_judging_and_is_reported_first() {
    let (server, trial) = openai([gives("warn"), gives("blocker"), gives("pass")]);
    let answer = in_three_parts(trial).run().unwrap();
    assert_eq!(answer.severity, Severity::Blocker);
    assert_eq!(
        answer.justification,
        "[part 2 of 3] deserves blocker [part 1 of 3] deserves warn"
    );
    assert_eq!(server.count(), 2);
}

#[test]
fn what_cannot_be_judged_whole_is_refused_before_any_request() {
    let (server, trial) = openai([gives("pass")]);
    let mut trial = in_three_parts(trial);
    trial.patches[0].1 = "+line\n".repeat(20_000);
    trial.fails_with("too large to judge in 16 parts");
    trial.patches.clear();
    trial.material[0].1 = "word ".repeat(2000);
    trial.fails_with("material alone");
    assert_eq!(server.count(), 0);
}

#[test]
fn splitting_loses_no_byte_and_keeps_to_the_room() {
    let environment = Environment::from_pairs([("", ""); 0]);
    let scrubber = Scrubber::new(&environment, &str::to_owned);
    let texts = [
        "+short\n".to_owned(),
        format!("@@ -1 +1 @@\n{}", "+line\n".repeat(30)).repeat(20),
        format!("+{}\n", "€".repeat(1500)),
        "+x\n".repeat(330),
    ];
    let patches = texts.clone().map(|text| FilePatch {
        path: "f".into(),
        text,
    });
    for room in 1000..1100 {
        let mut joined = String::new();
        for part in split(&patches, &scrubber, room).unwrap() {
            assert!(part.len() <= room && part.starts_with("File \"f\""));
            let lines = part.split_inclusive('\n');
            joined.extend(lines.filter(|line| !line.starts_with("File ")));
        }
        assert_eq!(joined, texts.concat(), "{room}");
    }
    let hunks = split(&patches[1..2], &scrubber, 1000).unwrap();
    assert!(hunks[1].starts_with("File \"f\", continued\n@@ "));
}

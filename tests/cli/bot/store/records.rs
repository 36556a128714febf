//! Pull requests, reviews, commands, branches and the audit chain.

use serde_json::{Value, json};
use snodo_bot::{Handled, Next, Store};
use snodo_engine::audit::Event;
use snodo_engine::git::Digest;
use snodo_engine::token::Ruling;
use snodo_github::api::model::Pull;
use snodo_github::facts::Reviewed;

use super::{Database, HOUR, backlog, claim, place};

on_both!(
    a_decision_belongs_to_a_head_and_a_move_nudges_those_that_share_it,
    the_first_word_on_a_review_stands,
    a_command_and_a_branch_move_are_recorded_once_by_racing_replicas,
    concurrent_appends_make_one_chain_in_which_damage_shows,
    hostile_text_stays_text,
    an_import_carries_everything_over_and_overwrites_nothing,
);

const HOSTILE: &str = "a\0b \u{1}0\u{1}1\u{1}\0'); DROP TABLE jobs; -- \"\\ $1 ? {now} %_\r\n🦀";

fn pull(number: u64, head: &str) -> Pull {
    let repo = json!({"id": 1, "full_name": "owner1/shop", "default_branch": "main"});
    let pull = json!({
        "number": number, "state": "open", "html_url": "", "updated_at": "noon",
        "head": {"sha": head}, "base": {"ref": "main", "repo": repo},
    });
    serde_json::from_value(pull).unwrap()
}

fn reviewed(commit: &str, change: Option<u8>) -> Reviewed {
    Reviewed {
        commit: commit.into(),
        base_branch: "main".into(),
        base: "base".into(),
        change: change.map(|byte| Digest([byte; 32])),
    }
}

fn resolution(text: &str) -> Handled {
    let ruling = Ruling {
        accept: true,
        warnings: vec!["lint".into()],
        reason: text.into(),
    };
    Handled {
        // GitHub's ids have outgrown 32 bits.
        comment: 1 << 40,
        login: text.into(),
        reply: text.into(),
        answered: false,
        resolution: Some((Digest([7; 32]), ruling)),
    }
}

fn event(data: impl Into<Value>) -> Event {
    Event::new("decision", json!({"it": data.into()}))
}

/// What the events hold, in a chain that verifies.
async fn audited(store: &Store) -> Vec<Value> {
    let mut export = Vec::new();
    store.export(&mut export).await.unwrap();
    let entries = serde_json::Deserializer::from_slice(&export).into_iter::<Value>();
    let held: Vec<_> = entries.map(|e| e.unwrap()["data"]["it"].take()).collect();
    let (count, faults) = store.verify_audit().await.unwrap();
    assert_eq!((count as usize, faults.len()), (held.len(), 0));
    held
}

async fn a_decision_belongs_to_a_head_and_a_move_nudges_those_that_share_it(database: &Database) {
    let store = database.open().await;
    let seen = async || store.pull(1, 1).await.unwrap().unwrap();
    store.place_pull(&place(1), &pull(1, "a")).await.unwrap();
    for attempt in 0..2 {
        let decided = store.decide((1, 1), "pass", "print", event(attempt));
        decided.await.unwrap();
    }
    assert_eq!(audited(&store).await, [0]);
    store.settle(1, &pull(1, "a"), HOUR).await.unwrap();
    store.watch_check_runs(1, 1, true).await.unwrap();
    let found = seen().await;
    assert_eq!((&*found.outcome, found.uses_check_runs), ("pass", true));
    assert_eq!(found.settled_as.unwrap(), "noon");
    store.unsettle(1, 1).await.unwrap();
    assert_eq!(seen().await.settled_as, None);

    for (moved, other) in [(pull(2, "a"), "pull:1:1"), (pull(1, "b"), "pull:1:2")] {
        store.place_pull(&place(1), &moved).await.unwrap();
        let job = claim(&store).await.unwrap();
        assert_eq!(job.name, other);
        store.finish(&job, Next::Done).await.unwrap();
        assert_eq!(backlog(&store).await, (0, 0));
    }
    assert_eq!(seen().await.outcome, "");
    store.close_pull(1, 2).await.unwrap();
    assert_eq!(store.open_pulls(1).await.unwrap().len(), 1);
    assert!(store.pulls_on(1, "a").await.unwrap().is_empty());
}

async fn the_first_word_on_a_review_stands(database: &Database) {
    let (store, other) = (database.open().await, database.open().await);
    for (said, kept) in [
        (reviewed("a", None), reviewed("a", None)),
        (reviewed("b", Some(2)), reviewed("a", None)),
        (reviewed("a", Some(1)), reviewed("a", Some(1))),
        (reviewed("a", Some(2)), reviewed("a", Some(1))),
        (reviewed("a", None), reviewed("a", Some(1))),
    ] {
        store.record_review(1, 7, 1 << 40, &said).await.unwrap();
        assert_eq!(other.reviews(1, 7).await.unwrap(), [(1 << 40, kept)].into());
    }
    assert!(other.reviews(2, 7).await.unwrap().is_empty());
}

async fn a_command_and_a_branch_move_are_recorded_once_by_racing_replicas(database: &Database) {
    let raced = database.in_replicas(|store, replica| async move {
        let command = resolution("fine");
        let recorded = store.record_command((1, 7), &command, event("command"));
        recorded.await.unwrap();
        store.mark_edited(1, 5).await.unwrap();
        store.follow_branch(1, "main", "old").await.unwrap();
        let (events, requests) = (vec![event("push")], [place(1).pull(replica)]);
        let moved = store.advance_branch((1, "main"), ("old", "new"), events, &requests);
        moved.await.unwrap();
    });
    raced.await;
    let store = database.open().await;
    assert_eq!(audited(&store).await, ["command", "push"]);
    assert_eq!(backlog(&store).await, (1, 0));
    assert_eq!(store.branches(1).await.unwrap()["main"], "new");
    store.forget_branch(1, "main").await.unwrap();
    assert!(store.branches(1).await.unwrap().is_empty());

    assert!(store.was_edited(1, 5).await.unwrap());
    assert!(!store.was_edited(1, 6).await.unwrap());
    assert!(!store.commands(1, 7).await.unwrap()[0].answered);
    store.mark_answered(1, 7, 1 << 40).await.unwrap();
    let commands = store.commands(1, 7).await.unwrap();
    assert_eq!((commands.len(), commands[0].answered), (1, true));
}

async fn concurrent_appends_make_one_chain_in_which_damage_shows(database: &Database) {
    let appended = database.in_replicas(|store, replica| async move {
        for index in 0..15 {
            store.record(event(replica * 15 + index)).await.unwrap();
        }
    });
    appended.await;
    let store = database.open().await;
    let mut held = audited(&store).await;
    held.sort_by_key(Value::as_u64);
    assert_eq!(held, Vec::from_iter(0..60));

    let first_fault = async || store.verify_audit().await.unwrap().1[0].line;
    database.change("DELETE FROM audit WHERE seq = 60");
    assert_eq!(first_fault().await, 60);
    database.change("UPDATE audit SET line = replace(line, 'decision', 'merge') WHERE seq = 9");
    assert_eq!(first_fault().await, 9);
}

async fn write_everywhere(store: &Store) {
    let (place, command) = (place(1), resolution(HOSTILE));
    store.place_pull(&place, &pull(7, HOSTILE)).await.unwrap();
    let recorded = store.record_command((1, 7), &command, event(HOSTILE));
    recorded.await.unwrap();
    store.mark_edited(1, 5).await.unwrap();
    let review = reviewed(HOSTILE, Some(1));
    store.record_review(1, 7, 3, &review).await.unwrap();
    store.follow_branch(1, HOSTILE, HOSTILE).await.unwrap();
    let request = place.branch(HOSTILE, "main");
    store.enqueue(&[request]).await.unwrap();
}

async fn read_everywhere(store: &Store) {
    assert_eq!(store.pulls_on(1, HOSTILE).await.unwrap()[0].head, HOSTILE);
    assert!(store.pulls_on(1, "a").await.unwrap().is_empty());
    let command = store.commands(1, 7).await.unwrap().remove(0);
    assert_eq!(format!("{command:?}"), format!("{:?}", resolution(HOSTILE)));
    assert!(store.was_edited(1, 5).await.unwrap());
    let reviews = store.reviews(1, 7).await.unwrap();
    assert_eq!(reviews[&3], reviewed(HOSTILE, Some(1)));
    assert_eq!(store.branches(1).await.unwrap()[HOSTILE], HOSTILE);
    assert_eq!(audited(store).await[0], HOSTILE);
    let job = claim(store).await.unwrap();
    assert_eq!(job.work, place(1).branch(HOSTILE, "main").work);
    store.finish(&job, Next::Done).await.unwrap();
    assert_eq!(backlog(store).await, (0, 0));
}

async fn hostile_text_stays_text(database: &Database) {
    let store = database.open().await;
    write_everywhere(&store).await;
    read_everywhere(&store).await;
}

async fn an_import_carries_everything_over_and_overwrites_nothing(database: &Database) {
    let old = Database::sqlite();
    let source = old.open().await;
    write_everywhere(&source).await;
    // More than one page.
    let events = (0..520).map(event).collect();
    source.follow_branch(1, "main", "a").await.unwrap();
    let moved = source.advance_branch((1, "main"), ("a", "b"), events, &[]);
    moved.await.unwrap();

    let host = old.host.with("SNODO_DATABASE_URL", &database.url);
    let import = |file| host.snodo(&["bot", "import", file]);
    import("missing.sqlite").exits(2).says("missing.sqlite");
    host.write("notes.txt", "This is no database, however long it goes on.");
    import("notes.txt")
        .exits(2)
        .says("notes.txt")
        .says("not a database");
    import("bot.sqlite").ok().says("rows: 529");
    import("bot.sqlite").exits(2).says("already holds");

    let store = database.open().await;
    read_everywhere(&store).await;
    assert_eq!(audited(&store).await, audited(&source).await);
    store.record(event("later")).await.unwrap();
    assert_eq!(audited(&store).await.len(), 522);
}

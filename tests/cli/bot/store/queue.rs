//! Jobs, leases and turns.

use std::collections::BTreeSet;
use std::time::Duration;

use snodo_bot::{JobRequest, Next, Store};

use super::{Database, HOUR, backlog, claim, place};

on_both!(
    a_burst_is_one_job_and_news_during_it_runs_it_once_more,
    an_expired_lease_passes_on_and_its_late_finish_takes_nothing_away,
    a_retry_waits_and_counts_until_there_is_news,
    a_pause_holds_one_installation_and_spends_no_attempt,
    installations_take_turns_and_events_come_before_the_sweep,
    replicas_never_share_a_job_and_never_deadlock,
    a_replica_stands_down_once_a_newer_one_has_migrated,
);

async fn request(store: &Store, installation: u64, pull: u64) {
    let request = place(installation).pull(pull);
    store.enqueue(&[request]).await.unwrap();
}

fn swept(installation: u64, pull: u64) -> JobRequest {
    JobRequest {
        background: true,
        ..place(installation).pull(pull)
    }
}

async fn a_burst_is_one_job_and_news_during_it_runs_it_once_more(database: &Database) {
    let store = database.open().await;
    let burst = [swept(1, 7), place(1).pull(7).forced(), place(1).pull(7)];
    store.enqueue(&burst).await.unwrap();
    assert_eq!(backlog(&store).await, (1, 0));
    let job = claim(&store).await.unwrap();
    assert_eq!(job.work, burst[0].work);
    assert_eq!((job.forced, job.background, job.attempts), (true, false, 1));

    store.enqueue(&[swept(1, 7)]).await.unwrap();
    assert!(
        !store.renew(&job, HOUR).await.unwrap(),
        "a sweep is no news"
    );
    request(&store, 1, 7).await;
    request(&store, 1, 7).await;
    assert!(store.renew(&job, HOUR).await.unwrap());
    assert!(claim(&store).await.is_none());
    store.finish(&job, Next::Done).await.unwrap();

    let again = claim(&store).await.unwrap();
    assert_eq!((again.forced, again.attempts), (false, 1));
    store.finish(&again, Next::Done).await.unwrap();
    assert_eq!(backlog(&store).await, (0, 0));
}

async fn an_expired_lease_passes_on_and_its_late_finish_takes_nothing_away(database: &Database) {
    let (slow, other) = (database.open().await, database.open().await);
    for next in [Next::Done, Next::Retry(HOUR), Next::Repeat(HOUR)] {
        request(&slow, 1, 7).await;
        let lost = slow.claim(Duration::ZERO, None).await.unwrap().unwrap();
        slow.renew(&lost, HOUR).await.unwrap();
        assert!(claim(&other).await.is_none());
        slow.renew(&lost, Duration::ZERO).await.unwrap();
        let taken = claim(&other).await.unwrap();
        assert_eq!((&taken.name, taken.attempts), (&lost.name, 2));

        let refusal = slow.renew(&lost, HOUR).await.unwrap_err();
        assert!(refusal.message.contains("another worker"), "{refusal}");
        slow.finish(&lost, next).await.unwrap();
        assert!(claim(&slow).await.is_none());
        // Whatever the slow one wrote is looked at again.
        assert!(other.renew(&taken, HOUR).await.unwrap());
        other.finish(&taken, Next::Done).await.unwrap();
        let last = claim(&other).await.unwrap();
        other.finish(&last, Next::Done).await.unwrap();
        assert_eq!(backlog(&other).await, (0, 0));
    }
}

async fn a_retry_waits_and_counts_until_there_is_news(database: &Database) {
    let store = database.open().await;
    request(&store, 1, 7).await;
    for (attempt, wait) in [(1, Duration::ZERO), (2, Duration::ZERO), (3, HOUR)] {
        let job = claim(&store).await.unwrap();
        assert_eq!(job.attempts, attempt);
        store.finish(&job, Next::Retry(wait)).await.unwrap();
    }
    store.enqueue(&[swept(1, 7)]).await.unwrap();
    assert!(claim(&store).await.is_none());
    assert_eq!(backlog(&store).await, (0, 1));

    request(&store, 1, 7).await;
    let job = claim(&store).await.unwrap();
    assert_eq!(job.attempts, 1);
    request(&store, 1, 7).await;
    store.finish(&job, Next::Retry(HOUR)).await.unwrap();
    assert_eq!(claim(&store).await.unwrap().attempts, 1);
}

async fn a_pause_holds_one_installation_and_spends_no_attempt(database: &Database) {
    let store = database.open().await;
    let requests = [place(1).pull(1).forced(), place(1).pull(2).forced()];
    store.enqueue(&requests).await.unwrap();
    let jobs = [claim(&store).await.unwrap(), claim(&store).await.unwrap()];
    // The shorter pause must not end the longer.
    for (job, wait) in jobs.iter().zip([HOUR, Duration::ZERO]) {
        store.finish(job, Next::Paused(wait)).await.unwrap();
    }
    request(&store, 2, 1).await;
    assert_eq!(backlog(&store).await, (1, 2));
    assert_eq!(claim(&store).await.unwrap().installation, 2);
    assert!(claim(&store).await.is_none());

    database.change("UPDATE installations SET paused_until = paused_until - 3600000");
    let job = claim(&store).await.unwrap();
    assert_eq!((job.installation, job.attempts, job.forced), (1, 1, true));
}

async fn installations_take_turns_and_events_come_before_the_sweep(database: &Database) {
    let store = database.open().await;
    store.enqueue(&[swept(4, 1)]).await.unwrap();
    let flood: Vec<_> = (1..=20).map(|pull| place(1).pull(pull)).collect();
    store.enqueue(&flood).await.unwrap();
    assert_eq!(claim(&store).await.unwrap().installation, 1);
    request(&store, 2, 1).await;
    request(&store, 3, 1).await;
    let mut order = Vec::new();
    for _ in 0..3 {
        order.push(claim(&store).await.unwrap().installation);
    }
    order[..2].sort_unstable();
    assert_eq!(order, [2, 3, 1]);

    let job = store.claim(HOUR, Some(1)).await.unwrap().unwrap();
    assert_eq!((job.installation, job.background), (4, true));
    assert!(store.claim(HOUR, Some(1)).await.unwrap().is_none());
}

async fn replicas_never_share_a_job_and_never_deadlock(database: &Database) {
    let claimed = database.in_replicas(|store, replica| async move {
        // The same jobs, in another order and under other installations in each replica.
        let mut requests: Vec<_> = (0..60).map(|pull| place(1).pull(pull)).collect();
        for (index, request) in (0..).zip(&mut requests) {
            request.installation = 1 + (index + replica) % 4;
        }
        requests.rotate_left(15 * replica as usize);
        store.enqueue(&requests).await.unwrap();
        let mut names = Vec::new();
        while let Some(job) = claim(&store).await {
            names.push(job.name);
        }
        names
    });
    let names = claimed.await.concat();
    assert_eq!(names.len(), 60);
    assert_eq!(BTreeSet::from_iter(names).len(), 60);
}

async fn a_replica_stands_down_once_a_newer_one_has_migrated(database: &Database) {
    let old = database.open().await;
    request(&old, 1, 7).await;
    database.change("UPDATE meta SET value = '999' WHERE name = 'version'");
    assert!(claim(&old).await.is_none());
    for refusal in [
        old.ping().await.err(),
        Store::open(&database.url, 1).await.err(),
        Store::existing(&database.url).await.err(),
    ] {
        assert!(refusal.unwrap().message.contains("a newer snodo-git"));
    }
    database.change("UPDATE meta SET value = '2' WHERE name = 'version'");
    assert_eq!(claim(&database.open().await).await.unwrap().attempts, 1);
}

//! The store's claims, each held on SQLite and on PostgreSQL.

/// Makes two tests of each function of a [`Database`].
macro_rules! on_both {
    ($($claim:ident),* $(,)?) => {$(
        mod $claim {
            use crate::bot::store::Database;

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn on_sqlite() {
                super::$claim(&Database::sqlite()).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn on_postgres() {
                super::$claim(&Database::postgres()).await;
            }
        }
    )*};
}

mod queue;
mod records;

use std::sync::Arc;
use std::time::Duration;

use snodo_bot::{Job, Place, Store};
use snodo_testkit::sandbox::Repo;
use tokio::task::JoinSet;

use super::postgres::Postgres;

const HOUR: Duration = Duration::from_secs(3600);

struct Database {
    url: String,
    server: Option<Arc<Postgres>>,
    host: Repo,
}

impl Database {
    fn sqlite() -> Self {
        let host = Repo::new();
        Self {
            url: Store::default_url(&host.path),
            server: None,
            host,
        }
    }

    fn postgres() -> Self {
        let server = Postgres::shared();
        Self {
            url: server.database(),
            server: Some(server),
            host: Repo::new(),
        }
    }

    async fn open(&self) -> Store {
        Store::open(&self.url, 1).await.unwrap()
    }

    /// Through a client that is not the bot's.
    fn change(&self, statements: &str) {
        match &self.server {
            Some(server) => drop(server.sql(&self.url, statements)),
            None => super::sqlite(&self.host, &self.host.path.join("bot.sqlite"), statements),
        }
    }

    /// Runs `work` in four replicas at once, which also open the database at once.
    async fn in_replicas<T, F>(&self, work: fn(Store, u64) -> F) -> Vec<T>
    where
        T: Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let mut replicas = JoinSet::new();
        let opened = Arc::new(tokio::sync::Barrier::new(4));
        for index in 0..4 {
            let (url, opened) = (self.url.clone(), opened.clone());
            replicas.spawn(async move {
                let store = Store::open(&url, 1).await;
                opened.wait().await;
                work(store.unwrap(), index).await
            });
        }
        replicas.join_all().await
    }
}

/// A repository whose id is its installation's.
fn place(id: u64) -> Place {
    Place {
        installation: id,
        id,
        name: format!("owner{id}/shop"),
    }
}

async fn claim(store: &Store) -> Option<Job> {
    store.claim(HOUR, None).await.unwrap()
}

/// How many jobs are due or running, and how many wait.
async fn backlog(store: &Store) -> (u64, u64) {
    let backlog = store.backlog().await.unwrap();
    (backlog.active, backlog.waiting)
}

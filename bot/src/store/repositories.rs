//! What is worth a request: which repositories have a protocol, and which check runs it names.

use std::collections::BTreeSet;

use snodo_engine::Result;

use super::{Query, Store, number, string};

#[derive(Default)]
pub(crate) struct Standing {
    /// Whether one was ever seen, on a branch or in a pull request.
    pub has_protocol: bool,
    /// Its `pushed_at` when the sweep found none.
    pub passed_over_as: String,
}

impl Store {
    fn on_repository(&self, statement: &'static str, repository: u64) -> Query {
        self.sql(statement).bind(repository.cast_signed())
    }

    pub(crate) async fn standing(&self, repository: u64) -> Result<Standing> {
        let select = self.on_repository("SELECT * FROM repositories WHERE id = $1", repository);
        let Some(row) = self.rows(select).await?.pop() else {
            return Ok(Standing::default());
        };
        Ok(Standing {
            has_protocol: number(&row, "has_protocol")? == 1,
            passed_over_as: string(&row, "passed_over_as")?,
        })
    }

    pub(crate) async fn note_protocol(&self, repository: u64) -> Result<()> {
        let upsert = "INSERT INTO repositories (id, has_protocol) VALUES ($1, 1)
                      ON CONFLICT (id) DO UPDATE SET has_protocol = 1, passed_over_as = ''
                      WHERE repositories.has_protocol = 0";
        let upsert = self.on_repository(upsert, repository);
        self.execute(upsert).await.map(drop)
    }

    /// Lets the sweep pass over a repository with no protocol, until somebody pushes to it.
    pub(crate) async fn pass_over(&self, repository: u64, pushed_at: &str) -> Result<()> {
        let upsert = "INSERT INTO repositories (id, passed_over_as) VALUES ($1, $2)
                      ON CONFLICT (id) DO UPDATE SET passed_over_as = $2
                      WHERE repositories.has_protocol = 0";
        let upsert = self.on_repository(upsert, repository);
        let upsert = upsert.bind(pushed_at.to_owned());
        self.execute(upsert).await.map(drop)
    }

    /// The names of the check runs that are evidence on `base`.
    pub(crate) async fn watched_checks(
        &self,
        repository: u64,
        base: &str,
    ) -> Result<BTreeSet<String>> {
        let select = "SELECT name FROM watched_checks WHERE repository = $1 AND base = $2";
        let select = self.on_repository(select, repository).bind(base.to_owned());
        let rows = self.rows(select).await?;
        rows.iter().map(|row| string(row, "name")).collect()
    }

    /// The bases on which a check run of this name is evidence.
    pub(crate) async fn bases_watching(&self, repository: u64, name: &str) -> Result<Vec<String>> {
        let select = "SELECT base FROM watched_checks WHERE repository = $1 AND name = $2";
        let select = self.on_repository(select, repository).bind(name.to_owned());
        let rows = self.rows(select).await?;
        rows.iter().map(|row| string(row, "base")).collect()
    }

    /// A name is never taken out: an evaluation under older rules may still be running.
    pub(crate) async fn watch_checks(
        &self,
        repository: u64,
        base: &str,
        names: &BTreeSet<String>,
    ) -> Result<()> {
        for name in names.difference(&self.watched_checks(repository, base).await?) {
            let insert = "INSERT INTO watched_checks (repository, name, base) VALUES ($1, $2, $3)
                          ON CONFLICT DO NOTHING";
            let insert = self.on_repository(insert, repository).bind(name.clone());
            self.execute(insert.bind(base.to_owned())).await?;
        }
        Ok(())
    }
}

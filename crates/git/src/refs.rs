//! Looking up refs.

use git2::Oid;
use snodo_support::Result;

use crate::Repo;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ref {
    pub name: String,
    /// The ref that it points to, as a remote's HEAD does.
    pub target: Option<String>,
    pub id: Oid,
    pub checked_out: bool,
}

impl Repo {
    /// The refs that match, sorted by name. In a pattern, `*` stays within one part of the name.
    pub fn refs(&self, patterns: &[String]) -> Result<Vec<Ref>> {
        self.plain_refs(patterns)
            .map_or_else(|| self.refs_from_git(patterns), Ok)
    }

    /// Every ref whose name starts with `prefix`, which ends in a slash.
    pub fn refs_under(&self, prefix: &str) -> Result<Vec<Ref>> {
        self.refs_from_git(&[prefix.to_owned()])
    }

    fn refs_from_git(&self, patterns: &[String]) -> Result<Vec<Ref>> {
        let format = "--format=%(refname) %(symref) %(objectname) %(HEAD)";
        let listing = self.git(["for-each-ref", format]).args(patterns).text()?;
        let parse = |line: &str| {
            let mut fields = line.splitn(4, ' ');
            let mut next = || fields.next().unwrap_or_default();
            Ok(Ref {
                name: next().into(),
                target: Some(next())
                    .filter(|name| !name.is_empty())
                    .map(String::from),
                id: self.oid(next())?,
                checked_out: next() == "*",
            })
        };
        listing.lines().map(parse).collect()
    }
}

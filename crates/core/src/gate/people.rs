//! Who is who, and who made the work.

use std::collections::HashSet;

use snodo_protocol::Mode;

use super::{CommitInfo, Forge, Gate};
use crate::governance::{Governance, SIGNERS_DIR, Signer};
use crate::report::{Code, Finding};

/// Someone who acts with the authority of one or more signer files.
#[derive(Clone, Debug)]
pub struct Person<'a> {
    /// Their own signer's name, or `@login` for someone known only through a team.
    pub name: String,
    login: Option<String>,
    signers: Vec<&'a Signer>,
}

impl<'a> Person<'a> {
    pub fn of_signer(signer: &'a Signer) -> Self {
        Self {
            name: signer.name.clone(),
            login: signer.github.as_ref().map(|login| login.to_lowercase()),
            signers: vec![signer],
        }
    }

    /// None if no signer file names the login, or a team that it is in.
    pub fn of_login(governance: &'a Governance, forge: &Forge, login: &str) -> Option<Self> {
        let naming = |test: &dyn Fn(&str) -> bool| -> Vec<&'a Signer> {
            let all = governance.signers.values();
            all.filter(|signer| signer.github.as_deref().is_some_and(test))
                .collect()
        };
        let own = naming(&|named| named.eq_ignore_ascii_case(login));
        let name = own
            .first()
            .map_or(format!("@{login}"), |own| own.name.clone());
        let signers = [own, naming(&|named| forge.is_member(named, login))].concat();
        (!signers.is_empty()).then(|| Self {
            name,
            login: Some(login.to_lowercase()),
            signers,
        })
    }

    /// A login that any signer file calls an agent is no human, whatever team it is in.
    pub fn is_human(&self) -> bool {
        self.signers.iter().all(|signer| signer.is_human())
    }

    pub fn holds(&self, mode: &Mode) -> bool {
        self.signers.iter().any(|signer| signer.holds(mode))
    }

    fn is_only_in_teams(&self) -> bool {
        self.name.starts_with('@')
    }

    /// How many people these are at the least. A signer with no login may be any team's member.
    pub(super) fn count_distinct<'p>(people: impl Iterator<Item = &'p Self>) -> usize
    where
        'a: 'p,
    {
        let (mut known, mut members, mut unnamed) = (0, 0, 0);
        for person in people {
            match &person.login {
                _ if person.is_only_in_teams() => members += 1,
                Some(login) if !login.contains('/') => known += 1,
                _ => unnamed += 1,
            }
        }
        known + usize::max(members, unnamed)
    }
}

#[derive(Default)]
pub(super) struct Producers {
    names: HashSet<String>,
    logins: HashSet<String>,
}

impl Producers {
    pub(super) fn include(&self, person: &Person<'_>) -> bool {
        let by_login = person
            .login
            .as_ref()
            .is_some_and(|l| self.logins.contains(l));
        by_login || self.names.contains(&person.name)
    }
}

impl Gate<'_> {
    pub(super) fn producers<'s>(&self, commits: impl Iterator<Item = &'s CommitInfo>) -> Producers {
        let mut producers = Producers::default();
        let mut add = |name: &String| {
            let operator = self
                .governance
                .signer(name)
                .and_then(|s| s.operator.clone());
            producers
                .names
                .extend(operator.into_iter().chain([name.clone()]));
        };
        commits.flat_map(|info| &info.signers).for_each(&mut add);
        let Some(forge) = self.request.forge else {
            return producers;
        };
        for login in &forge.producers {
            if let Some(person) = Person::of_login(self.governance, forge, login) {
                add(&person.name);
                let agents = person.signers.iter().filter(|signer| !signer.is_human());
                agents.for_each(|agent| add(&agent.name));
            }
        }
        producers.logins = forge.producers.iter().map(|l| l.to_lowercase()).collect();
        producers
    }

    /// Why a member of a team cannot be told apart from a producer.
    pub(super) fn may_be_a_producer(&self, person: &Person<'_>) -> Option<Finding> {
        let producers = person
            .is_only_in_teams()
            .then(|| self.producers(self.commits().iter()))?;
        let mut unnamed = self.governance.humans_without_login();
        let producer = &unnamed
            .find(|human| producers.names.contains(&human.name))?
            .name;
        let message = format!(
            "{} is known only as a team's member, and could be the producer {producer}, whose \
             signer file has no `github` login",
            person.name
        );
        let hint = format!(
            "merge `github: LOGIN` into {SIGNERS_DIR}/{producer}.yml; until then, ask someone \
             whose own signer file names their login"
        );
        Some(Finding::new(Code::ApprovalMissing, message, hint))
    }

    pub fn is_producer(&self, person: &Person<'_>) -> bool {
        self.producers(self.commits().iter()).include(person)
    }
}

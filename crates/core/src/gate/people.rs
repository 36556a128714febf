//! Who is who, and who made the work.

use std::collections::HashMap;

use bstr::ByteSlice;
use snodo_protocol::Mode;
use snodo_repo::{self as git, Oid};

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

    /// Whether they are `signer`, or in the team that it is.
    pub(super) fn is_among(&self, signer: &Signer, forge: Option<&Forge>) -> bool {
        let in_team = || Some(forge?.is_member(signer.github.as_ref()?, self.login.as_ref()?));
        self.signers.iter().any(|own| own.name == signer.name) || in_team() == Some(true)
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

/// Each name or login with the first commit that made it a producer's. None for the forge's word on
/// the branch as a whole.
#[derive(Default)]
pub(super) struct Producers {
    names: HashMap<String, Option<Oid>>,
    logins: HashMap<String, Option<Oid>>,
}

impl Producers {
    fn find(&self, person: &Person<'_>) -> Option<Option<Oid>> {
        let by_login = person
            .login
            .as_ref()
            .and_then(|login| self.logins.get(login));
        self.names.get(&person.name).or(by_login).copied()
    }

    pub(super) fn include(&self, person: &Person<'_>) -> bool {
        self.find(person).is_some()
    }

    /// The end of a sentence that calls `person` a producer.
    pub(super) fn proof(&self, person: &Person<'_>) -> String {
        let commit = self.find(person).flatten();
        commit.map_or(String::new(), |id| {
            format!(" (see commit {})", git::short(id))
        })
    }
}

impl CommitInfo {
    /// Whether GitHub seems to have made it from a suggestion. Only the forge can tell for sure.
    fn looks_suggested(&self) -> bool {
        let committer = self.commit.header("committer").unwrap_or_default();
        committer.contains_str("<noreply@")
            && self
                .commit
                .message
                .to_ascii_lowercase()
                .contains_str("\nco-authored-by:")
    }
}

impl Gate<'_> {
    /// Those whose tokens or logins `commits` bear, and their operators.
    pub(super) fn makers<'s>(
        &self,
        commits: impl IntoIterator<Item = &'s CommitInfo>,
    ) -> Producers {
        let mut producers = Producers::default();
        let authors = self.context.authorship.as_ref().map(|it| &it.authors);
        for info in commits {
            let id = info.commit.id;
            for name in &info.signers {
                self.add_signer(&mut producers, name, Some(id));
            }
            for login in authors.and_then(|all| all.get(&id)).into_iter().flatten() {
                self.add_login(&mut producers, login, Some(id));
            }
        }
        let unplaced = self.request.forge.filter(|_| authors.is_none());
        for login in unplaced.into_iter().flat_map(|forge| &forge.producers) {
            self.add_login(&mut producers, login, None);
        }
        producers
    }

    /// Those who may not approve `commits`. Work that was approved for another governed branch
    /// makes nobody one, and neither does asking for that work to be promoted.
    pub(super) fn producers<'s>(
        &self,
        commits: impl IntoIterator<Item = &'s CommitInfo>,
    ) -> Producers {
        let commits: Vec<&CommitInfo> = commits.into_iter().collect();
        let mut producers = self.makers(commits.iter().copied().filter(|info| !info.is_reviewed));
        let mut changing = commits
            .iter()
            .filter(|info| !info.change.is_empty())
            .peekable();
        let is_promotion = changing.peek().is_some() && changing.all(|info| info.is_credited());
        let opener = self
            .context
            .authorship
            .as_ref()
            .and_then(|it| it.opener.as_ref());
        if let Some(login) = opener.filter(|_| !is_promotion) {
            self.add_login(&mut producers, login, None);
        }
        producers
    }

    /// As [`Self::producers`], for commits on top of approved work. Opening a pull request makes
    /// nobody the producer of a reviewer's fix.
    pub(super) fn producers_on_top(&self, commits: &[&CommitInfo]) -> Producers {
        let mut changing = commits
            .iter()
            .filter(|info| !info.change.is_empty())
            .peekable();
        match changing.peek().is_some() && changing.all(|info| self.is_a_reviewers(info)) {
            true => self.makers(commits.iter().copied()),
            false => self.producers(commits.iter().copied()),
        }
    }

    /// Whether someone who may approve has signed the commit, or directs the agent that did.
    pub(super) fn is_a_reviewers(&self, info: &CommitInfo) -> bool {
        let signer = info
            .credential
            .valid()
            .and_then(|it| self.governance.signer(&it.iss));
        let operator = signer.and_then(|it| self.governance.signer(it.operator.as_ref()?));
        (operator.or(signer))
            .is_some_and(|it| self.lacks_authority(&Person::of_signer(it)).is_none())
    }

    pub(super) fn is_suggestion(&self, info: &CommitInfo) -> bool {
        match &self.context.authorship {
            Some(authorship) => authorship.suggestions.contains(&info.commit.id),
            None => self.request.forge.is_none() && info.looks_suggested(),
        }
    }

    fn add_signer(&self, producers: &mut Producers, name: &str, commit: Option<Oid>) {
        let operator = self
            .governance
            .signer(name)
            .and_then(|it| it.operator.as_deref());
        for name in operator.into_iter().chain([name]) {
            producers.names.entry(name.to_owned()).or_insert(commit);
        }
    }

    fn add_login(&self, producers: &mut Producers, login: &str, commit: Option<Oid>) {
        producers
            .logins
            .entry(login.to_lowercase())
            .or_insert(commit);
        let forge = self.request.forge;
        if let Some(person) = forge.and_then(|it| Person::of_login(self.governance, it, login)) {
            self.add_signer(producers, &person.name, commit);
            for agent in person.signers.iter().filter(|signer| !signer.is_human()) {
                self.add_signer(producers, &agent.name, commit);
            }
        }
    }

    /// Why a member of a team cannot be told apart from a producer.
    pub(super) fn may_be_a_producer(&self, person: &Person<'_>) -> Option<Finding> {
        let producers = person
            .is_only_in_teams()
            .then(|| self.producers(self.commits()))?;
        let mut unnamed = self.governance.humans_without_login();
        let producer = &unnamed
            .find(|human| producers.names.contains_key(&human.name))?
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
        self.producers(self.commits()).include(person)
    }
}

//! The governance files: the protocol and the signers.

mod approvers;
mod files;
mod paths;
mod protection;

use std::collections::BTreeMap;

pub use paths::{
    PROPOSED_DIR, PROTOCOL_PATH, PROTOCOL_PATHS, SIGNERS_DIR, is_governance_path, is_proposed_edit,
    signer_of_path, signer_paths,
};
pub(crate) use protection::Protection;
use snodo_protocol::{Mode, Notice, Protocol, SignerKind};
use snodo_repo::{Change, Repo};
use snodo_support::{Result, text};

pub use self::files::Files;
use crate::keys::PublicKey;
use crate::report::{Code, Finding};
use crate::signature::{Certificate, SshKey};

/// Whether `change` does nothing but add signers that `governance` does not have.
pub fn only_adds_signers(change: &Change, governance: &Governance) -> bool {
    let new_signer = |path: &[u8]| {
        signer_of_path(&text::lossy(path))
            .is_some_and(|name| !name.contains('/') && governance.signer(name).is_none())
    };
    !change.is_empty() && change.paths().all(new_signer)
}

#[derive(Clone, Debug)]
pub struct Signer {
    pub name: String,
    pub kind: SignerKind,
    pub modes: Vec<String>,
    /// The keys that sign tokens.
    pub keys: Vec<PublicKey>,
    /// Every SSH key, of whatever algorithm. These and the OpenPGP keys sign commits.
    pub ssh_keys: Vec<SshKey>,
    pub openpgp: Vec<Certificate>,
    pub github: Option<String>,
    pub operator: Option<String>,
}

impl Signer {
    pub fn is_human(&self) -> bool {
        self.kind == SignerKind::Human
    }

    /// Whether `github` names a team, as `org/team`.
    pub fn is_team(&self) -> bool {
        self.github.as_ref().is_some_and(|name| name.contains('/'))
    }

    /// The one GitHub account that this signer is.
    pub fn login(&self) -> Option<&str> {
        self.github.as_deref().filter(|_| !self.is_team())
    }

    pub fn holds(&self, mode: &Mode) -> bool {
        self.modes.iter().any(|held| *held == *mode.id)
    }

    /// Whether this signer can speak in a way that `other` cannot, whatever their modes.
    pub(crate) fn has_a_voice_beyond(&self, other: &Self) -> bool {
        self.ssh_keys
            .iter()
            .any(|key| !other.ssh_keys.contains(key))
            || self.openpgp.iter().any(|key| !other.openpgp.contains(key))
            || self.github.is_some() && self.github != other.github
            || (self.kind, &self.operator) != (other.kind, &other.operator)
    }
}

#[derive(Clone, Debug)]
pub struct Governance {
    pub protocol: Protocol,
    pub signers: BTreeMap<String, Signer>,
    pub notices: Vec<Notice>,
    /// Signer files that refer to a mode or an operator that is not there, and approval rules that
    /// nobody can meet. Such a file grants nothing extra, so a base that has one still governs, but
    /// no change may add one.
    pub loose_ends: Vec<Finding>,
}

impl Governance {
    pub fn signer(&self, name: &str) -> Option<&Signer> {
        self.signers.get(name)
    }

    /// Whether these rules let nothing through that `other` stops, and nobody whom it does not list.
    pub(crate) fn is_as_strict_as(&self, other: &Self) -> bool {
        let is_listed = |ours: &Signer| {
            other.signer(&ours.name).is_some_and(|theirs| {
                !ours.has_a_voice_beyond(theirs)
                    && ours.modes.iter().all(|mode| theirs.modes.contains(mode))
            })
        };
        self.signers.values().all(is_listed) && self.protocol.is_as_strict_as(&other.protocol)
    }

    /// Whether only a human's token may change a file of this name. Links protect further paths:
    /// see [`Self::protected_in`].
    pub fn protects(&self, path: &[u8]) -> bool {
        is_governance_path(path)
            || is_proposed_edit(path)
            || self.protocol.protected_paths.matches_any_spelling(path)
    }

    /// The paths of `change` that only a human's token may change.
    pub fn protected_in<'c>(&self, repo: &Repo, change: &'c Change) -> Result<Vec<&'c [u8]>> {
        let trees = change.old_tree.into_iter().chain([change.tree]);
        Ok(Protection::of(repo, self, trees)?.paths(change).collect())
    }

    /// A finding for each human whose work no team's member can approve, for want of a login.
    pub fn unnamed_producers(&self) -> Vec<Finding> {
        let mut teams = self.signers.values().filter(|signer| signer.is_team());
        let Some(team) = teams.next().filter(|_| self.protocol.separates_duties()) else {
            return Vec::new();
        };
        let produces = |human: &&Signer| {
            let mut modes = self.protocol.modes.iter();
            !human.keys.is_empty() && modes.any(|mode| mode.can_commit() && human.holds(mode))
                || (self.signers.values()).any(|agent| agent.operator.as_ref() == Some(&human.name))
        };
        let finding = |Signer { name, .. }: &Signer| {
            let message = format!(
                "{name} has no `github` login and could be in the team {}, so its members cannot \
                 approve or resolve what {name} makes or directs",
                team.github.as_deref().unwrap_or_default()
            );
            let hint = format!("add `github: LOGIN` to {SIGNERS_DIR}/{name}.yml");
            Finding::new(Code::SetupFault, message, hint)
        };
        self.humans_without_login()
            .filter(produces)
            .map(finding)
            .collect()
    }

    /// Why nobody could enrol anyone under these files, or change them again.
    pub fn lock_out(&self) -> Option<Finding> {
        self.lock_out_where(|signer| !signer.keys.is_empty() || signer.github.is_some())
    }

    /// The same on a server of one's own, where a login approves nothing.
    pub fn lock_out_without_a_forge(&self) -> Option<Finding> {
        self.lock_out_where(|signer| !signer.keys.is_empty())
    }

    /// A finding if `gate.approvals` asks for several humans, and for more than are listed.
    pub(crate) fn shortage(&self) -> Option<Finding> {
        let (mode, needed) = (
            self.protocol.mode_holding("approve")?,
            self.protocol.gate.approvals as usize,
        );
        let able = Vec::from_iter(
            self.signers
                .values()
                .filter(|it| it.is_human() && it.holds(mode)),
        );
        let message = format!(
            "`gate.approvals` is {needed}, and only {} can approve",
            able.len()
        );
        let hint = "ask for fewer approvals, or enrol more humans in that mode first";
        let is_short = needed > able.len().max(1) && !able.iter().any(|it| it.is_team());
        (is_short && self.protocol.has_separate_reviewer())
            .then(|| Finding::new(Code::ProtocolInvalid, message, hint))
    }

    fn lock_out_where(&self, has_a_voice: fn(&Signer) -> bool) -> Option<Finding> {
        let approving = self.protocol.mode_holding("approve");
        let can_approve = |signer: &Signer| {
            signer.is_human()
                && approving.is_none_or(|mode| signer.holds(mode))
                && has_a_voice(signer)
        };
        let hint = match approving {
            Some(mode) if self.signers.values().any(Signer::is_human) => format!(
                "in the same change, give a human with a key the mode {} in {SIGNERS_DIR}; `snodo-git upgrade --template T` does that for a template",
                mode.id
            ),
            _ => {
                "in the same change, add a human with `snodo-git install` or `snodo-git signer add`"
                    .into()
            }
        };
        let message = "no listed human can approve, which locks the branch for good";
        (!self.signers.values().any(can_approve))
            .then(|| Finding::new(Code::ProtocolInvalid, message, hint))
    }

    /// What the signer files say that has no effect.
    pub fn idle_settings(&self) -> Vec<String> {
        let idle = self.signers.values().filter_map(|signer| {
            let has_no_key = signer.ssh_keys.is_empty() && signer.openpgp.is_empty();
            let what = if has_no_key && signer.github.is_none() {
                "the file has no effect: it has neither a key nor a `github` login"
            } else if signer.modes.is_empty() && !signer.is_human() {
                "the file has no effect: the agent holds no mode"
            } else {
                return None;
            };
            Some(format!("{SIGNERS_DIR}/{}.yml: {what}", signer.name))
        });
        idle.collect()
    }

    /// The humans whom GitHub's teams could hide: a team names logins, and their files name none.
    pub(crate) fn humans_without_login(&self) -> impl Iterator<Item = &Signer> {
        let signers = self.signers.values();
        signers.filter(|signer| signer.is_human() && signer.login().is_none())
    }
}

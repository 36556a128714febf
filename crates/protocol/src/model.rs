//! A loaded protocol.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;
use std::time::Duration;

use regex::bytes::Regex;
use serde::{Deserialize, Serialize};

use crate::approval_rule::ApprovalRule;
use crate::diagnostic::{Name, Place};
use crate::glob::Globs;
use crate::policy::{Policy, Severity};

#[derive(Clone, Debug)]
pub struct Protocol {
    pub id: String,
    pub name: String,
    pub version: String,
    pub modes: Vec<Mode>,
    pub roles: Vec<Name>,
    pub validators: Vec<Validator>,
    pub policy: Policy,
    pub(crate) policy_place: Place,
    pub initial_mode: Name,
    pub global_constraints: Vec<Constraint>,
    pub protected_paths: Globs,
    pub write_allowed_prefixes: Vec<String>,
    pub exclusive_tools: Vec<Name>,
    pub shared_tools: Vec<Name>,
    pub modules: Vec<Module>,
    pub execution: Execution,
    pub gate: Gate,
    pub(crate) shares_ssh_agent: bool,
    pub(crate) revises_specs: bool,
    pub(crate) folds_tokens: bool,
    pub(crate) unit: Unit,
    pub(crate) tags: Globs,
    pub(crate) approval_rules: Vec<ApprovalRule>,
    pub(crate) bot_paths: Globs,
    /// By validator.
    pub(crate) later_keys: BTreeMap<String, LaterKeys>,
    /// The constraints that set `guesses: warn`.
    pub(crate) warning_of_guesses: BTreeSet<String>,
    pub(crate) judges_humans: bool,
    pub(crate) for_humans: Memo<Box<Protocol>>,
}

/// A validator's keys that came with format version 2. Older programs build [`Validator`] by its
/// fields, so it can take no more.
#[derive(Clone, Debug, Default)]
pub(crate) struct LaterKeys {
    pub paths: Globs,
    pub ignored: Globs,
    pub is_required: bool,
    pub is_for_agents: bool,
    pub requires_test: bool,
    pub status_creator: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Mode {
    pub id: Name,
    pub description: String,
    pub tools: Vec<Name>,
    pub validators: Vec<Name>,
    pub constraints: Vec<Constraint>,
    /// Event and target. Descriptive only.
    pub transitions: Vec<(String, Name)>,
    pub max_recovery_depth: Option<u32>,
    pub(crate) digest: Memo<[u8; 32]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    PreExecute,
    PostExecute,
    ModeTransition,
}

impl Phase {
    pub const ALL: [Self; 3] = [Self::PreExecute, Self::PostExecute, Self::ModeTransition];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::PreExecute => "pre_execute",
            Self::PostExecute => "post_execute",
            Self::ModeTransition => "mode_transition",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Validator {
    pub id: Name,
    pub kind: ValidatorKind,
    /// The `validator_type` as written, or as inferred.
    pub type_name: String,
    pub phase: Phase,
    pub criteria: Vec<String>,
    pub constraints: Vec<Constraint>,
    pub severity_cap: Option<Severity>,
    pub tooling: Tooling,
    pub tools: Vec<String>,
    pub model: Option<String>,
    pub max_tool_turns: Option<u32>,
}

impl Validator {
    /// Whether it has nothing to go by without the spec or the commit message.
    pub fn judges_text(&self) -> bool {
        self.kind == ValidatorKind::Spec || matches!(&*self.type_name, "acceptance" | "protocol")
    }

    /// Whether it is of the type `reproduces`, whose kind is [`ValidatorKind::Regression`].
    pub fn reproduces(&self) -> bool {
        self.kind == ValidatorKind::Regression && self.type_name == "reproduces"
    }

    /// Whether it is of the type `settings_integrity`, whose kind is [`ValidatorKind::TestIntegrity`].
    pub fn guards_settings(&self) -> bool {
        self.kind == ValidatorKind::TestIntegrity && self.type_name == "settings_integrity"
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValidatorKind {
    Quality,
    Command,
    Regression,
    Spec,
    DiffSize,
    TestIntegrity,
    Model,
}

impl ValidatorKind {
    /// Whether it runs the repository's own code.
    pub fn runs_commands(self) -> bool {
        matches!(self, Self::Quality | Self::Command | Self::Regression)
    }

    /// Whether its verdict follows from git's objects alone, so that the gate can always repeat it.
    pub fn is_built_in(self) -> bool {
        matches!(self, Self::Spec | Self::DiffSize | Self::TestIntegrity)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Tooling {
    pub test_command: Option<String>,
    pub command: Option<String>,
    pub timeout: Option<Duration>,
    pub check_run: Option<String>,
    pub check_app: Option<String>,
    pub min_length: Option<u64>,
    pub required_sections: Vec<String>,
    pub max_files: Option<u64>,
    pub max_lines: Option<u64>,
    pub exclude: Globs,
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub id: Name,
    pub description: String,
    pub predicate: Option<Predicate>,
    pub severity: Severity,
    pub negate: bool,
}

impl Constraint {
    /// Whether it fails on a secret.
    pub fn forbids_secrets(&self) -> bool {
        matches!(self.predicate, Some(Predicate::NoSecretsInDiff { .. })) && !self.negate
    }

    /// Whether it fails on something that a commit message holds, and never on what one lacks.
    pub fn forbids_text(&self) -> bool {
        self.forbids_secrets()
            || matches!(self.predicate, Some(Predicate::MessageMatches(_))) && self.negate
    }
}

#[derive(Clone, Debug)]
pub enum Predicate {
    FilesInScope(Globs),
    TestsExistForModified {
        test_dir: Option<String>,
        test_name: Option<String>,
    },
    NoSecretsInDiff {
        patterns: Option<Vec<(String, String)>>,
        allow: Allow,
    },
    PathsChanged(Globs),
    DiffMatches {
        pattern: Regex,
        paths: Globs,
    },
    MessageMatches(Regex),
}

/// What `no_secrets_in_diff` lets through.
#[derive(Clone, Debug, Default)]
pub struct Allow {
    pub paths: Globs,
    pub regexes: Vec<String>,
    pub fingerprints: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Module {
    pub id: Name,
    pub paths: Globs,
    pub validators: Vec<Name>,
    pub tooling: Tooling,
}

#[derive(Clone, Debug)]
pub struct Execution {
    pub max_recovery_depth: u32,
    pub max_total_fix_attempts: u32,
    pub prepare_command: Option<String>,
    pub branch_prefix: String,
    pub require_task: bool,
}

#[derive(Clone, Debug)]
pub struct Gate {
    /// Empty means the default branch.
    pub branches: Globs,
    pub approvals: u32,
    pub allow_self_approval: bool,
    pub trust: Trust,
    pub missing_token: MissingToken,
    pub validate_for: Vec<String>,
    pub max_token_age: Option<Duration>,
    pub require_signed_commits: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    Tokens,
    Rerun,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissingToken {
    Reject,
    Validate,
}

/// What a token must vouch for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Each commit needs its own.
    Commit,
    /// A later token on the branch's whole change may cover a commit.
    Branch,
}

impl Mode {
    pub fn holds(&self, tool: &str) -> bool {
        self.tools.iter().any(|held| &**held == tool)
    }

    /// Whether it may commit outside `write_allowed_prefixes`.
    pub fn commits_anywhere(&self) -> bool {
        self.holds("edit") || self.holds("commit")
    }

    pub fn can_commit(&self) -> bool {
        self.commits_anywhere() || self.holds("write") || self.holds("plan")
    }
}

impl Protocol {
    pub fn mode(&self, id: &str) -> Option<&Mode> {
        self.modes.iter().find(|mode| &*mode.id == id)
    }

    pub fn validator(&self, id: &str) -> Option<&Validator> {
        self.validators.iter().find(|found| &*found.id == id)
    }

    /// The mode that holds `tool`. WF1 makes it the only one for `approve` and `merge`.
    pub fn mode_holding(&self, tool: &str) -> Option<&Mode> {
        self.modes.iter().find(|mode| mode.holds(tool))
    }

    /// The mode that holds `merge`, if it neither commits nor approves. Its checks have no other
    /// occasion than the merge.
    pub fn merging_mode(&self) -> Option<&Mode> {
        let mode = self.mode_holding("merge");
        mode.filter(|mode| !mode.can_commit() && !mode.holds("approve"))
    }

    /// `execution.share_ssh_agent`: whether validators' commands inherit `SSH_AUTH_SOCK`.
    pub fn shares_ssh_agent(&self) -> bool {
        self.shares_ssh_agent
    }

    /// `execution.revise_specs`: whether a run's agent may propose a better spec after a warning.
    pub fn revises_specs(&self) -> bool {
        self.revises_specs
    }

    /// `gate.fold_tokens`: whether long trailers are written over several lines.
    pub fn folds_tokens(&self) -> bool {
        self.folds_tokens
    }

    /// `gate.unit`.
    pub fn unit(&self) -> Unit {
        self.unit
    }

    /// `gate.approval_rules`.
    pub fn approval_rules(&self) -> &[ApprovalRule] {
        &self.approval_rules
    }

    /// `gate.bot_paths`: the protected paths that a login in `gate.validate_for` may change, if a
    /// human approves.
    pub fn bot_paths(&self) -> &Globs {
        &self.bot_paths
    }

    /// `gate.tags`: the tags that may point only at governed history, and never move.
    pub fn governed_tags(&self) -> &Globs {
        &self.tags
    }

    /// Whether a change to `path` calls for `validator`, by its `paths` and `ignore_paths`.
    pub fn watches(&self, validator: &Validator, path: &[u8]) -> bool {
        self.later_keys.get(&*validator.id).is_none_or(|keys| {
            (keys.paths.is_empty() || keys.paths.matches(path)) && !keys.ignored.matches(path)
        })
    }

    /// Whether `validator` has neither `paths` nor `ignore_paths`.
    pub fn watches_everything(&self, validator: &Validator) -> bool {
        (self.later_keys.get(&*validator.id))
            .is_none_or(|keys| keys.paths.is_empty() && keys.ignored.is_empty())
    }

    /// `tooling.status_creator`, if a commit status stands for `validator`. Its context is then in
    /// [`Tooling::check_run`], since the gate treats both kinds of CI result alike.
    pub fn status_creator(&self, validator: &Validator) -> Option<&str> {
        self.later_keys
            .get(&*validator.id)?
            .status_creator
            .as_deref()
    }

    /// `required`: whether no policy can outvote `validator`.
    pub fn requires(&self, validator: &Validator) -> bool {
        (self.later_keys.get(&*validator.id)).is_some_and(|keys| keys.is_required)
    }

    /// `only_for: agents`.
    pub fn is_for_agents(&self, validator: &Validator) -> bool {
        (self.later_keys.get(&*validator.id)).is_some_and(|keys| keys.is_for_agents)
    }

    /// `tooling.require_test`: whether `validator` refuses a change that adds no test.
    pub fn requires_test(&self, validator: &Validator) -> bool {
        (self.later_keys.get(&*validator.id)).is_some_and(|keys| keys.requires_test)
    }

    /// `guesses: warn`: whether `constraint` only warns of what may be no secret at all.
    pub fn warns_of_guesses(&self, constraint: &Constraint) -> bool {
        self.warning_of_guesses.contains(&*constraint.id)
    }

    /// The protocol as it applies to work that is known to be a human's. As loaded, it takes all
    /// work for an agent's. The digests of both are the same.
    pub fn for_humans(&self) -> &Self {
        if self.judges_humans || !self.later_keys.values().any(|keys| keys.is_for_agents) {
            return self;
        }
        self.for_humans.0.get_or_init(|| {
            Box::new(Self {
                judges_humans: true,
                ..self.clone()
            })
        })
    }

    /// False for an `only_for: agents` validator in [`Self::for_humans`].
    pub fn applies(&self, validator: &Validator) -> bool {
        !(self.judges_humans && self.is_for_agents(validator))
    }

    /// The mode's validators, then those of each module that `touches` says the change is in.
    /// Modules judge what is produced, so they add nothing to a mode that cannot commit.
    pub fn validators_of<'a>(
        &'a self,
        mode: &'a Mode,
        touches: impl Fn(&Module) -> bool,
    ) -> Vec<&'a Validator> {
        let modules = self.modules.iter();
        let added = modules
            .filter(|module| mode.can_commit() && touches(module))
            .flat_map(|module| &module.validators);
        let mut validators: Vec<&Validator> = Vec::new();
        for name in mode.validators.iter().chain(added) {
            if validators.iter().all(|known| *known.id != **name) {
                validators.extend(self.validator(name));
            }
        }
        validators
    }

    /// The global constraints, the mode's, and those of `validators`.
    pub fn constraints_of<'a>(
        &'a self,
        mode: &'a Mode,
        validators: &[&'a Validator],
    ) -> Vec<&'a Constraint> {
        let of_validators = validators.iter().flat_map(|found| &found.constraints);
        let own = self.global_constraints.iter().chain(&mode.constraints);
        own.chain(of_validators).collect()
    }

    /// Whether `mode` may commit a change to `path`.
    pub fn may_write(&self, mode: &Mode, path: &[u8]) -> bool {
        let under = |prefix: &String| {
            let prefix = prefix.trim_start_matches("./").trim_matches('/');
            let rest = path.strip_prefix(prefix.as_bytes());
            matches!(prefix, "" | ".") || matches!(rest, Some([] | [b'/', ..]))
        };
        mode.commits_anywhere()
            || mode.can_commit() && self.write_allowed_prefixes.iter().any(under)
    }

    /// How many warn-level refusals go back to the producer before a human is asked.
    pub fn recovery_budget(&self, mode: &Mode) -> u32 {
        let depth = mode.max_recovery_depth;
        depth
            .unwrap_or(self.execution.max_recovery_depth)
            .min(self.execution.max_total_fix_attempts)
    }
}

/// A value that is worked out once. A clone starts without it.
#[derive(Debug)]
pub(crate) struct Memo<T>(pub(crate) OnceLock<T>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> Clone for Memo<T> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

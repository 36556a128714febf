//! The jobs as methods, as `snodo-engine` first released them. Its own `compat.rs` has the old
//! paths and type names; a method can only be declared beside its type.

use std::time::Duration;

use serde_json::Value;
use snodo_core::gate::{CommitInfo, RunPolicy, Stage};
use snodo_core::governance::Signer;
use snodo_core::report::{Finding, Report};
use snodo_core::token::Spec;
use snodo_protocol::{Mode, Phase};
use snodo_repo::{Change, Oid, Signing};
use snodo_support::Result;

use crate::checkpoint::{Checkpoint, Halted, Run};
use crate::dispatch::{Dispatch, DispatchToken};
use crate::proposal::{Proposal, Proposed};
use crate::setup::{Changed, Install, Installed, KeySource, ListedSigner, NewSigner};
use crate::stamp::Stamped;
use crate::tasks::Cleared;
use crate::{GovernedWorkspace, Identity, Judged, Signed, Workspace};

impl Workspace {
    #[deprecated(note = "use `setup::list_signers`")]
    pub fn list_signers(&self) -> Result<Vec<ListedSigner>> {
        crate::setup::list_signers(self)
    }

    #[deprecated(note = "use `setup::add_key`")]
    pub fn add_key(&self, name: &str, source: &KeySource) -> Result<Changed> {
        crate::setup::add_key(self, name, source)
    }

    #[deprecated(note = "use `setup::add_commit_key`")]
    pub fn add_commit_key(&self, name: &str, given: &str) -> Result<Changed> {
        crate::setup::add_commit_key(self, name, given)
    }

    #[deprecated(note = "use `setup::rotate_key`")]
    pub fn rotate_key(&self, name: &str, source: &KeySource) -> Result<Changed> {
        crate::setup::rotate_key(self, name, source)
    }

    #[deprecated(note = "use `setup::revoke_key`")]
    pub fn revoke_key(&self, name: &str, wanted: Option<&str>) -> Result<Changed> {
        crate::setup::revoke_key(self, name, wanted)
    }

    #[deprecated(note = "use `setup::remove_signer`")]
    pub fn remove_signer(&self, name: &str) -> Result<Changed> {
        crate::setup::remove_signer(self, name)
    }

    #[deprecated(note = "use `setup::add_signer`")]
    pub fn add_signer(&self, signer: NewSigner) -> Result<Vec<String>> {
        crate::setup::add_signer(self, signer)
    }

    #[deprecated(note = "use `setup::install`")]
    pub fn install(&self, options: &Install) -> Result<Installed> {
        crate::setup::install(self, options)
    }

    #[deprecated(note = "use `verify::branch`")]
    pub fn verify(
        &self,
        base: Option<&str>,
        head: &str,
        stage: Stage,
        commands: RunPolicy,
    ) -> Result<Report> {
        crate::verify::branch(self, base, head, stage, commands)
    }

    #[deprecated(note = "use `verify::predict`")]
    pub fn predict(
        &self,
        base: Option<&str>,
        head: &str,
        stage: Stage,
        commands: RunPolicy,
        models: RunPolicy,
    ) -> Result<Report> {
        crate::verify::predict(self, base, head, stage, commands, models)
    }

    #[deprecated(note = "use `verify::record_gate`")]
    pub fn record_gate(&self, report: Report, about: &Value) -> Report {
        crate::verify::record_gate(self, report, about)
    }
}

impl GovernedWorkspace<'_> {
    #[deprecated(note = "use `commit::prepare`")]
    pub fn prepare_commit(&self, change: &Change, amend: bool) -> Result<Judged> {
        crate::commit::prepare(self, change, amend)
    }

    #[deprecated(note = "use `commit::sign`")]
    pub fn sign_commit(&self, change: &Change, message: &[u8], amend: bool) -> Result<Signed> {
        crate::commit::sign(self, change, message, amend)
    }

    #[deprecated(note = "use `delivery::message_objections`")]
    pub fn message_objections(
        &self,
        mode: &Mode,
        spec: &Spec,
        message: &str,
    ) -> Result<Vec<Finding>> {
        crate::delivery::message_objections(self, mode, spec, message)
    }

    #[deprecated(note = "use `delivery::deliver`")]
    pub fn deliver(&self, task: &Checkpoint, run: &Run, fault: Option<&str>) -> Result<Judged> {
        crate::delivery::deliver(self, task, run, fault)
    }

    #[deprecated(note = "use `commit::commit_staged`")]
    pub fn commit_staged(&self, message: &str) -> Result<(Judged, Option<Oid>)> {
        crate::commit::commit_staged(self, message)
    }

    #[deprecated(note = "use `escalate::staged`")]
    pub fn escalate(&self, message: &str, amend: bool) -> Result<Report> {
        crate::escalate::staged(self, message, amend)
    }

    #[deprecated(note = "use `halts::refreshed`")]
    pub fn refreshed(&self, task: Checkpoint) -> Result<Checkpoint> {
        crate::halts::refreshed(self, task)
    }

    #[deprecated(note = "use `halts::show`")]
    pub fn show_halt(&self, task: &Checkpoint, report: &mut Report) {
        crate::halts::show(task, report)
    }

    #[deprecated(note = "use `halts::halted_by`")]
    pub fn halted_by(&self, id: &str) -> Result<Option<Checkpoint>> {
        crate::halts::halted_by(self, id)
    }

    #[deprecated(note = "use `halts::is_committed`")]
    pub fn is_committed(&self, halt: &Halted) -> Result<bool> {
        crate::halts::is_committed(self, halt)
    }

    #[deprecated(note = "use `signing::write_signed`")]
    pub fn write_signed(&self, write: impl FnOnce(Signing) -> Result<Oid>) -> Result<Oid> {
        crate::signing::write_signed(self, write)
    }

    #[deprecated(note = "use `signing::append_empty_commit`")]
    pub fn append_empty_commit(&self, head: Oid, message: &[u8], reason: &str) -> Result<Oid> {
        crate::signing::append_empty_commit(self, head, message, reason)
    }

    #[deprecated(note = "use `signing::takes_over`")]
    pub fn takes_over(&self, info: &CommitInfo, identity: &Identity) -> bool {
        crate::signing::takes_over(self, info, identity)
    }

    #[deprecated(note = "use `doctor::signing_report`")]
    pub fn signing_report(&self, identity: &Identity) -> Result<Report> {
        crate::doctor::signing_report(self, identity)
    }

    #[deprecated(note = "use `orphan::is_current`")]
    pub fn is_on_orphan(&self, change: &Change) -> Result<bool> {
        crate::orphan::is_current(self, change)
    }

    #[deprecated(note = "use `orphan::report`")]
    pub fn orphan_report(&self) -> Result<Option<Report>> {
        crate::orphan::report(self)
    }

    #[deprecated(note = "use `proposal::branch_work`")]
    pub fn branch_work(&self) -> Result<(Change, Vec<serde_json::Value>)> {
        crate::proposal::branch_work(self)
    }

    #[deprecated(note = "use `proposal::judge`")]
    pub fn review(&self) -> Result<Judged> {
        crate::proposal::judge(self)
    }

    #[deprecated(note = "use `proposal::propose`")]
    pub fn propose(
        &self,
        decision: Proposed,
        reason: &str,
        escalation: Option<&str>,
    ) -> Result<Proposal> {
        crate::proposal::propose(self, decision, reason, escalation)
    }

    #[deprecated(note = "use `proposal::latest`")]
    pub fn proposal(&self) -> Result<Option<Proposal>> {
        crate::proposal::latest(self)
    }

    #[deprecated(note = "use `review::approve`")]
    pub fn approve(&self) -> Result<Judged> {
        crate::review::approve(self)
    }

    #[deprecated(note = "use `review::resolve`")]
    pub fn resolve(&self, id: &str, accept: bool, reason: &str) -> Result<Report> {
        crate::review::resolve(self, id, accept, reason)
    }

    #[deprecated(note = "use `stamp::commits`")]
    pub fn stamp(&self, escalate: bool) -> Result<Stamped> {
        crate::stamp::commits(
            self,
            crate::stamp::Options {
                escalate,
                rewrite: false,
            },
        )
    }

    #[deprecated(note = "use `stamp::branch`")]
    pub fn stamp_branch(&self) -> Result<Stamped> {
        crate::stamp::branch(self)
    }

    #[deprecated(note = "use `tasks::current`")]
    pub fn current_task(&self) -> Result<Option<Checkpoint>> {
        crate::tasks::current(self)
    }

    #[deprecated(note = "use `tasks::tool_objection`")]
    pub fn tool_objection(&self, signer: &Signer, mode: &Mode, tool: &str) -> Option<Finding> {
        crate::tasks::tool_objection(self, signer, mode, tool)
    }

    #[deprecated(note = "use `tasks::refuse_use`")]
    pub fn refuse_use(&self, what: &str, mode: &Mode, objection: Finding) -> Result<Judged> {
        crate::tasks::refuse_use(self, what, mode, objection)
    }

    #[deprecated(note = "use `tasks::clear_spec`")]
    pub fn clear_spec(
        &self,
        spec: &Spec,
        ttl: Option<Duration>,
        unattended: bool,
    ) -> Result<Cleared> {
        crate::tasks::clear_spec(self, spec, ttl, unattended)
    }

    #[deprecated(note = "use `tasks::dispatch`")]
    pub fn dispatch(&self, token: DispatchToken) -> Result<Result<Dispatch, Judged>> {
        crate::tasks::dispatch(self, token)
    }

    #[deprecated(note = "use `tasks::start`")]
    pub fn start_task(&self, spec: &Spec, ttl: Option<Duration>) -> Result<Cleared> {
        crate::tasks::start(self, spec, ttl)
    }

    #[deprecated(note = "use `tasks::finish`")]
    pub fn finish_task(&self, task: Checkpoint) -> Result<Judged> {
        crate::tasks::finish(self, task)
    }

    #[deprecated(note = "use `validate::staged`")]
    pub fn validate(&self, phase: Phase, message: Option<&str>, amend: bool) -> Result<Judged> {
        crate::validate::staged(self, phase, message, amend)
    }
}

//! The mode that work is done in. Only a human changes it (the paper's Axiom 1).

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::json;
use snodo_core::audit::Event;
use snodo_core::governance::{SIGNERS_DIR, Signer};
use snodo_core::report::{Code, Finding, Report};
use snodo_protocol::Mode;
use snodo_repo::Repo;
use snodo_support::{Result, files, text};

use crate::GovernedWorkspace;
use crate::error::IdentityError;

const FILE: &str = "mode.json";

#[derive(Serialize, Deserialize)]
struct StoredMode {
    v: u32,
    mode: String,
}

/// The mode that `snodo-git mode` set for this work tree.
pub fn stored_mode(repo: &Repo) -> Result<Option<String>> {
    read_mode(&repo.state_path(FILE))
}

/// Sets this work tree's mode. The caller answers for it being a human's choice.
pub fn store_mode(repo: &Repo, mode: &str) -> Result<()> {
    let stored = json!(StoredMode {
        v: 1,
        mode: mode.into()
    });
    files::replace(&repo.state_path(FILE), stored.to_string().as_bytes())
}

fn read_mode(path: &Path) -> Result<Option<String>> {
    let parse = |bytes: Vec<u8>| match serde_json::from_slice(&bytes) {
        Ok(StoredMode { v: 1, mode }) => Ok(mode),
        _ => Err(IdentityError::ModeFileUnreadable {
            path: path.to_path_buf(),
        }
        .into()),
    };
    files::read_if_present(path)?.map(parse).transpose()
}

impl GovernedWorkspace<'_> {
    fn mode_named(&self, name: &str, origin: &str) -> Result<&Mode> {
        let protocol = &self.governance.protocol;
        protocol.mode(name).ok_or_else(|| {
            let modes: Vec<&str> = protocol.modes.iter().map(|mode| &*mode.id).collect();
            IdentityError::UnknownMode {
                origin: origin.into(),
                name: name.into(),
                modes: modes.join(", "),
                source_of_rules: self.origin.clone(),
            }
            .into()
        })
    }

    fn is_agent_at_work(&self) -> bool {
        self.settings.agent.is_some() || self.likely_signer().is_some_and(|s| !s.is_human())
    }

    /// The mode that a human set for this work tree. In one that has none, an agent stays in the
    /// main work tree's, or `git worktree add` would be a way out of it.
    pub(crate) fn chosen_mode(&self, signer: Option<&Signer>) -> Result<Option<String>> {
        let own = stored_mode(self.repo)?;
        let agent = signer.filter(|signer| !signer.is_human());
        let Some(agent) =
            agent.filter(|_| own.is_none() && self.repo.git_dir != self.repo.common_dir)
        else {
            return Ok(own);
        };
        let main = read_mode(&self.repo.shared_path(FILE))?;
        Ok(main.filter(|mode| agent.modes.contains(mode)))
    }

    /// How `signer` comes to be in `mode`.
    pub(crate) fn mode_hint(&self, signer: &Signer, mode: &Mode) -> String {
        let who = if signer.is_human() {
            "change mode"
        } else {
            "ask a human to change the mode"
        };
        format!("{who}: snodo-git mode {}", text::shell_word(&mode.id))
    }

    /// `SNODO_MODE`, else the work tree's, else the initial mode if `signer` holds it, else the
    /// signer's first. An agent cannot use `SNODO_MODE` to commit in another mode than a human set.
    pub fn mode(&self, signer: Option<&Signer>) -> Result<&Mode> {
        let Some(name) = &self.settings.mode else {
            return self.usual_mode(signer);
        };
        let mode = self.mode_named(name, "SNODO_MODE")?;
        // A run or a server was held to this when it started, and keeps its mode.
        if self.trace.is_none()
            && (mode.can_commit()
                || mode.holds("dispatch")
                || mode.holds("merge") && !mode.holds("approve"))
            && let Some(set) = self.chosen_mode(signer).transpose()
            && set.as_ref().ok() != Some(name)
            && self.is_agent_at_work()
        {
            return Err(IdentityError::ModeSetByHuman {
                set: set?,
                name: name.clone(),
                argument: text::shell_word(name),
            }
            .into());
        }
        Ok(mode)
    }

    /// The audit entry for signing in `mode` by the word of `SNODO_MODE`.
    pub(crate) fn override_of_mode(&self, signer: &Signer, mode: &str) -> Option<Event> {
        self.settings
            .mode
            .as_ref()
            .filter(|set| *set == mode && self.trace.is_none())?;
        let from = self.usual_mode(Some(signer)).ok().map(|mode| &*mode.id);
        let data = json!({"signer": signer.name, "from": from, "to": mode, "by": "SNODO_MODE"});
        (from != Some(mode)).then(|| Event::new("mode_change", data))
    }

    /// Records that `signer` acts in `mode`, if only `SNODO_MODE` puts them there.
    pub fn record_mode(&self, signer: &Signer, mode: &Mode) -> Result<()> {
        match self.override_of_mode(signer, &mode.id) {
            Some(event) => self.log().append(vec![event]).map(drop),
            None => Ok(()),
        }
    }

    fn usual_mode(&self, signer: Option<&Signer>) -> Result<&Mode> {
        let protocol = &self.governance.protocol;
        let applies = |name: &String| !self.draft || protocol.mode(name).is_some();
        if let Some(name) = self.chosen_mode(signer)?.filter(applies) {
            return self
                .mode_named(&name, "this work tree's mode")
                .map_err(|error| IdentityError::StaleMode { error }.into());
        }
        let initial = self.mode_named(&protocol.initial_mode, "initial_mode")?;
        let other = signer.filter(|signer| !signer.holds(initial));
        let first = other.and_then(|signer| signer.modes.iter().find_map(|id| protocol.mode(id)));
        Ok(first.unwrap_or(initial))
    }

    /// The mode in which `signer` uses `tool`: the one that holds it, unless they chose another.
    pub fn mode_for(&self, signer: &Signer, tool: &str) -> Result<Result<&Mode, Finding>> {
        let mut current = self.mode(Some(signer))?;
        if !signer.is_human() && self.chosen_mode(Some(signer))?.is_some() {
            current = self.usual_mode(Some(signer))?;
        }
        let Some(mode) = self.governance.protocol.mode_holding(tool) else {
            return Ok(Ok(current));
        };
        let chosen = self.settings.mode.is_some()
            || self.chosen_mode(Some(signer))?.is_some() && signer.holds(current);
        let (message, hint) = if !signer.holds(mode) {
            let message = format!(
                "`{tool}` needs mode {}, which {} does not hold",
                mode.id, signer.name
            );
            (message, format!("ask a signer who holds mode {}", mode.id))
        } else if chosen && !current.holds(tool) {
            let hint = self.mode_hint(signer, mode);
            (format!("mode {} does not hold `{tool}`", current.id), hint)
        } else {
            return Ok(Ok(mode));
        };
        Ok(Err(Finding::new(Code::ModeForbidden, message, hint)))
    }

    pub fn change_mode(&self, name: &str) -> Result<Report> {
        self.repo.require_work_tree()?;
        let mode = self.mode_named(name, "the mode")?;
        let signer = match self.likely_signer() {
            Some(signer) => signer,
            None => self.identity()?.signer,
        };
        let from = self.usual_mode(Some(&signer)).ok().map(|mode| &*mode.id);
        let objection = if !signer.holds(mode) {
            let message = format!("{} may not hold mode {name}", signer.name);
            Some((
                message,
                format!("a human adds it to {SIGNERS_DIR}/{}.yml", signer.name),
            ))
        } else if !signer.is_human() && from != Some(name) {
            let message = format!(
                "{} is an agent, and only a human changes the mode",
                signer.name
            );
            Some((message, self.mode_hint(&signer, mode)))
        } else {
            None
        };
        if let Some((message, hint)) = objection {
            let about = self.about("mode", Some(&signer.name), mode);
            let finding = Finding::new(Code::ModeForbidden, message, hint);
            return self.refuse(finding.into(), &about);
        }
        if signer.is_human() {
            let data = json!({"signer": signer.name, "from": from, "to": name});
            self.log().append(vec![Event::new("mode_change", data)])?;
            store_mode(self.repo, name)?;
        }
        let mut report = Report::default();
        if let Some(set) = self.settings.mode.as_ref().filter(|set| *set != name) {
            report.notice(format!("SNODO_MODE is {set}, and wins while it is set"));
        }
        Ok(report)
    }
}

//! `check`.

use std::collections::BTreeMap;
use std::path::Path;

use snodo_engine::git::Repo;
use snodo_engine::governance::{Files, SIGNERS_DIR, Signer, signer_of_path};
use snodo_engine::report::{Finding, Report};
use snodo_engine::{Result, files, llm, text};
use snodo_protocol::{Notice, Place, Protocol, SignerFile};

use super::here;
use crate::cli::Json;
use crate::error::CliError;
use crate::render::Status;
use crate::terminal::{one_line, say};
use crate::{render, snippet};

const MAX_SNIPPETS: usize = 20;

pub(super) fn check(file: Option<&Path>, output: Json) -> Result<Status> {
    let mut unread = Vec::new();
    let mut sources = Files::default();
    let (path, loaded) = match file {
        Some(file) => {
            let path = file.display().to_string();
            let bytes = files::read_start(file, snodo_protocol::MAX_BYTES)?;
            let loaded = snodo_protocol::load(&bytes);
            sources = sources.with(&path, bytes);
            let faults = |faults: snodo_protocol::Diagnostics| -> Vec<Finding> {
                faults
                    .0
                    .into_iter()
                    .map(|fault| Finding::of_diagnostic(&path, fault))
                    .collect()
            };
            let loaded = loaded
                .map(|loaded| (loaded.protocol, loaded.notices, None))
                .map_err(faults);
            (path, loaded)
        }
        None => {
            let repo = Repo::discover(&here()?)?;
            let top = repo.require_work_tree()?;
            let files = Files::in_directory(top)?;
            sources = files.clone();
            unread = misnamed_signers(top);
            let (path, _) = files.protocol().ok_or(CliError::NoProtocol)?;
            let loaded = files
                .parse()
                .and_then(|found| match found.loose_ends.is_empty() {
                    true => {
                        unread.extend(found.idle_settings());
                        unread.extend(
                            found
                                .unnamed_producers()
                                .into_iter()
                                .map(|f| format!("{}; {}", f.message, f.hint)),
                        );
                        Ok((found.protocol, found.notices, Some(found.signers)))
                    }
                    false => Err(found.loose_ends),
                });
            (path.to_owned(), loaded)
        }
    };
    let mut report = match loaded {
        Ok((protocol, notices, signers)) => {
            let report = well_formed(&path, &protocol, notices);
            say(one_line(&format!(
                "snodo: {}",
                who_approves(&protocol, signers.as_ref())
            )));
            for rule in protocol.approval_rules() {
                let from = Vec::from_iter(rule.from.iter().map(|name| &**name)).join(", ");
                let from = if from.is_empty() {
                    from
                } else {
                    format!(" from {from}")
                };
                say(one_line(&format!(
                    "snodo: {rule} needs {}{from}",
                    text::count(rule.approvals as usize, "approval")
                )));
            }
            report
        }
        Err(faults) => Report::from(faults),
    };
    report.notices.extend(unread);
    render::faults_with(&report, |index| {
        snippet_of(&report.findings, index, &sources)
    });
    Ok(render::finish(&report, output))
}

/// The offending line of one of `findings`. A finding has no column, so its file's loader is asked.
fn snippet_of(findings: &[Finding], index: usize, sources: &Files) -> Option<String> {
    let finding = findings.get(index).filter(|_| index < MAX_SNIPPETS)?;
    let (path, line) = (finding.path.as_ref()?, finding.line?);
    // A file that was named by mistake, such as `.env`, is not quoted.
    let is_yaml = path.ends_with(".yml") || path.ends_with(".yaml");
    let bytes = sources.content(path).filter(|_| is_yaml)?;
    let diagnostics = match signer_of_path(path) {
        Some(_) => SignerFile::load(bytes).err(),
        None => snodo_protocol::load(bytes).err(),
    };
    let places = diagnostics
        .into_iter()
        .flat_map(|all| all.0)
        .map(|it| it.place);
    let earlier = findings[..index]
        .iter()
        .filter(|it| it.location() == finding.location());
    let place = places
        .filter(|place| place.line == line)
        .nth(earlier.count());
    snippet::at(bytes, place.unwrap_or(Place { line, column: 1 }))
}

fn who_approves(protocol: &Protocol, signers: Option<&BTreeMap<String, Signer>>) -> String {
    let gate = &protocol.gate;
    let unless = if protocol.approval_rules().is_empty() {
        ""
    } else {
        " unless a rule applies"
    };
    let nobody = |reason: &str| format!("work merges with nobody's approval{unless}: {reason}");
    let mode = match protocol.mode_holding("approve") {
        None => return nobody("no mode holds `approve`"),
        Some(_) if gate.approvals == 0 => return nobody("gate.approvals is 0"),
        Some(mode) if !protocol.has_separate_reviewer() => {
            return nobody(&format!(
                "mode {} both commits and holds `approve`",
                mode.id
            ));
        }
        Some(mode) => mode,
    };
    let listed = signers.map(|signers| {
        let able = signers
            .values()
            .filter(|signer| signer.is_human() && signer.holds(mode));
        match able
            .map(|signer| &*signer.name)
            .collect::<Vec<_>>()
            .join(", ")
        {
            names if names.is_empty() => " (no signer holds it yet)".to_owned(),
            names => format!(" ({names})"),
        }
    });
    let work = match mode.can_commit() {
        true => format!("work from any mode but {}", mode.id),
        false => "a merge".into(),
    };
    let part = match gate.allow_self_approval {
        true => "who may have made the work",
        false => "who had no part in the work",
    };
    let humans = text::count(gate.approvals as usize, "human");
    format!(
        "{work} needs the approval of {humans} in mode {}{}, {part}",
        mode.id,
        listed.unwrap_or_default()
    )
}

/// Notices for files such as `bob.yml.txt` and `bob.YML`, which look like signers and are none.
fn misnamed_signers(top: &Path) -> Vec<String> {
    let entries = top.join(SIGNERS_DIR).read_dir().into_iter().flatten();
    let names = entries.flatten().map(|entry| entry.file_name());
    let mut notices: Vec<String> = names
        .map(|name| name.to_string_lossy().into_owned())
        .filter(|name| !name.starts_with('.') && !name.starts_with("README"))
        .map(|name| format!("{SIGNERS_DIR}/{name}"))
        .filter(|path| signer_of_path(path).is_none())
        .map(|path| format!("{path} is not read: a signer file's name ends in .yml or .yaml"))
        .collect();
    notices.sort();
    notices
}

fn well_formed(path: &str, protocol: &Protocol, mut notices: Vec<Notice>) -> Report {
    for validator in &protocol.validators {
        if let Some(Err(cause)) = validator.model.as_deref().map(llm::check_name) {
            let message = format!("validator `{}` cannot run: {cause}", validator.id);
            let place = validator.id.place;
            notices.push(Notice { place, message });
        }
    }
    let modes = text::count(protocol.modes.len(), "mode");
    let validators = text::count(protocol.validators.len(), "validator");
    let policy = protocol.policy;
    say(one_line(&format!(
        "snodo: {path} is well-formed ({modes}, {validators}, {policy})"
    )));
    let placed = |notice: Notice| format!("{path}:{}: {}", notice.place.line, notice.message);
    Report {
        notices: notices.into_iter().map(placed).collect(),
        ..Report::default()
    }
}

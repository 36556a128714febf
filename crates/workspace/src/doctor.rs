//! What `doctor` says about git's commit signatures in this clone.

use snodo_core::keyring::Keyring;
use snodo_core::report::{Code, Finding, Report};
use snodo_core::verifier::{SignatureStatus, Verifier};
use snodo_repo::Signing;
use snodo_support::{Error, Result, text};

use crate::error::SigningError;
use crate::{GovernedWorkspace, Identity, signing};

/// What `doctor` says of commit signatures: those on this branch, and the next one's.
pub fn signing_report(governed: &GovernedWorkspace<'_>, identity: &Identity) -> Result<Report> {
    let mut report = Report::default();
    if !signing::requires_signatures(governed) {
        return Ok(report);
    }
    if !identity.signer.is_human() {
        report.notice(format!(
            "commits must be signed with {}'s own key: run `snodo-git stamp` after `git commit`",
            identity.name()
        ));
    } else if let Some(fault) = signing_fault(governed, identity)? {
        let message = format!("the gate requires signed commits, and {fault}");
        let finding = Finding::new(Code::SetupFault, message, fault.hint);
        report.findings.push(finding);
    }
    // With no commit or no base yet, there is no branch to look at.
    if let Ok(gate) = governed.gate(&mut Vec::new()) {
        let found = gate
            .commits()
            .iter()
            .filter_map(|info| info.signature.clone());
        report.findings.extend(found);
    }
    Ok(report)
}

/// Only a trial tells which key git would use. No ref points to the commit that it makes.
fn signing_fault(governed: &GovernedWorkspace<'_>, identity: &Identity) -> Result<Option<Error>> {
    let name = identity.name();
    let use_own = signing_setup(governed, identity);
    if governed.repo.configured_signing()? == Signing::Unsigned {
        return Ok(Some(SigningError::NotConfigured { setup: use_own }.into()));
    }
    let tree = governed.repo.git(["mktree"]).input("").text()?;
    let tree = governed.repo.oid(&tree)?;
    let trial = match governed
        .repo
        .write_commit(tree, &[], b"Trial\n", Signing::ByGit)
    {
        Ok(trial) => trial,
        Err(error) => {
            return Ok(Some(
                SigningError::TrialFailed {
                    error,
                    setup: use_own,
                }
                .into(),
            ));
        }
    };
    let status = Verifier::new([&identity.signer]).check(governed.repo, trial)?;
    Ok(match status {
        SignatureStatus::Good(_) => None,
        SignatureStatus::Unchecked(error) => Some(error),
        SignatureStatus::Unsigned => Some(SigningError::SignsNothing { setup: use_own }.into()),
        SignatureStatus::Bad(reason) => Some(
            SigningError::BadSignature {
                reason,
                setup: use_own,
            }
            .into(),
        ),
        SignatureStatus::Unlisted(key) => {
            let given = match key.starts_with("SHA256:") {
                true => "PUBLIC-KEY-FILE",
                false => &key,
            };
            Some(
                SigningError::UnlistedKey {
                    name: name.into(),
                    given: given.into(),
                    key: key.clone(),
                    setup: use_own,
                }
                .into(),
            )
        }
    })
}

fn signing_setup(governed: &GovernedWorkspace<'_>, identity: &Identity) -> String {
    let public = identity.key.public();
    let key = match Keyring::new(governed.settings).find(identity.name(), &[public]) {
        Some((_, path)) if path.starts_with('/') => path,
        Some(_) => format!("key::{}", public.to_line(identity.name())),
        None => return "git cannot use SNODO_KEY: run `snodo-git stamp` before a push".into(),
    };
    format!(
        "have git sign with your snodo key: git config gpg.format ssh && \
         git config user.signingkey {} && git config commit.gpgsign true",
        text::shell_word(&key)
    )
}

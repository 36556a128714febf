//! The signer that `install --agent` gives to each person's agent.

use snodo_core::governance::Signer;
use snodo_protocol::SignerKind;
use snodo_support::Result;

use super::{Installed, KeySource, NewSigner, editable, rotation, signers};
use crate::Workspace;
use crate::governed::identity;
use crate::signer_modes::modes_for_agents;

/// Makes sure that `agent`, directed by the installing user, can sign on this machine.
pub(crate) fn enrol_agent(
    workspace: &Workspace,
    agent: &str,
    installed: &mut Installed,
) -> Result<()> {
    let operator = installed.signer.clone();
    let here = editable::editable_files(workspace)?.govern("the work tree")?;
    let base = workspace
        .governed()?
        .map(|governed| governed.governance.signers)
        .unwrap_or_default();
    let theirs = || {
        let is_theirs = |signer: &&Signer| {
            signer.operator.as_ref() == Some(&operator) && identity::stands_for(signer, agent)
        };
        here.signers.values().chain(base.values()).filter(is_theirs)
    };
    if !identity::with_key_here(&workspace.settings, theirs()).is_empty() {
        return Ok(());
    }
    let done = match theirs().next() {
        Some(signer) => {
            rotation::add_key(workspace, &signer.name, &KeySource::Plain).map(|changed| {
                let elsewhere = changed
                    .elsewhere
                    .map(|command| format!("on a machine whose key is trusted, run: {command}"));
                changed.done.into_iter().chain(elsewhere).collect()
            })
        }
        None => signers::add_signer(
            workspace,
            NewSigner {
                // A name has at most 64 characters.
                name: format!("{operator:.54}-{agent}"),
                kind: SignerKind::Agent,
                modes: modes_for_agents(&here.protocol),
                github: None,
                operator: Some(operator.clone()),
                key: None,
            },
        ),
    };
    installed.done.extend(done?);
    installed.enrolled_agent = true;
    Ok(())
}

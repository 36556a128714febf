//! The modes that a signer is given: a new agent, or anyone under a new protocol.

use snodo_core::governance::Signer;
use snodo_protocol::{Mode, Protocol};

/// Every mode but those that exist to approve or merge.
pub(crate) fn modes_for_agents(protocol: &Protocol) -> Vec<String> {
    let suits = |mode: &&Mode| {
        mode.commits_anywhere()
            || *mode.id == *protocol.initial_mode
            || !(mode.holds("approve") || mode.holds("merge"))
    };
    protocol
        .modes
        .iter()
        .filter(suits)
        .map(|mode| mode.id.text.clone())
        .collect()
}

/// A human follows their tools to the modes that now hold them. Whoever held every mode also gets
/// the new ones, an agent only those that suit agents.
pub(crate) fn after_upgrade(signer: &Signer, old: &Protocol, new: &Protocol) -> Vec<String> {
    let for_agents = (modes_for_agents(old), modes_for_agents(new));
    let suits =
        |mode: &Mode, of_agents: &[String]| signer.is_human() || of_agents.contains(&mode.id.text);
    let held_all = (old.modes.iter()).all(|mode| signer.holds(mode) || !suits(mode, &for_agents.0));
    let has = |protocol: &Protocol, tool: &str| {
        (protocol.modes.iter()).any(|mode| signer.holds(mode) && mode.holds(tool))
    };
    let gains = |mode: &&Mode| {
        let has_moved = |tool: &snodo_protocol::Name| has(old, tool) && !has(new, tool);
        let is_new = old.mode(&mode.id).is_none();
        !signer.holds(mode)
            && suits(mode, &for_agents.1)
            && (is_new && held_all || signer.is_human() && mode.tools.iter().any(has_moved))
    };
    let kept = signer
        .modes
        .iter()
        .filter(|id| new.mode(id).is_some())
        .cloned();
    kept.chain(
        new.modes
            .iter()
            .filter(gains)
            .map(|mode| mode.id.text.clone()),
    )
    .collect()
}

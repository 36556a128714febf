//! Approval rules that the listed signers cannot meet.

use std::collections::BTreeMap;

use snodo_protocol::{ApprovalRule, Place, Protocol};

use super::Signer;

pub(super) struct Fault {
    /// Stays the same while signers are enrolled one by one, until the rule can be met.
    pub subject: String,
    pub place: Place,
    pub message: String,
    pub hint: &'static str,
}

pub(super) fn faults(protocol: &Protocol, signers: &BTreeMap<String, Signer>) -> Vec<Fault> {
    protocol
        .approval_rules()
        .iter()
        .flat_map(|rule| of_rule(rule, protocol, signers))
        .collect()
}

fn of_rule(
    rule: &ApprovalRule,
    protocol: &Protocol,
    signers: &BTreeMap<String, Signer>,
) -> Option<Fault> {
    let mode = protocol.mode_holding("approve")?;
    let subject = format!(
        "{rule} {:?} {}",
        Vec::from_iter(rule.from.iter().map(|name| &name.text)),
        rule.approvals
    );
    if let Some(name) = rule
        .from
        .iter()
        .find(|name| !signers.get(&name.text).is_some_and(Signer::is_human))
    {
        return Some(Fault {
            subject,
            place: name.place,
            message: format!("{rule} names `{name}`, who is no human signer"),
            hint: "name a file of .snodo/signers, without `.yml`; a team needs one too",
        });
    }
    let is_named = |signer: &&Signer| {
        rule.from.is_empty() || rule.from.iter().any(|name| name.text == signer.name)
    };
    let able = signers
        .values()
        .filter(is_named)
        .filter(|signer| signer.is_human() && signer.holds(mode));
    let able: Vec<&Signer> = able.collect();
    let is_short =
        able.len() < rule.approvals as usize && !able.iter().any(|signer| signer.is_team());
    is_short.then(|| Fault {
        subject,
        place: rule.place,
        message: format!(
            "nobody can meet {rule}: it needs {}, and only {} of its humans can hold mode {}",
            rule.approvals,
            able.len(),
            mode.id
        ),
        hint: "ask for fewer approvals, or enrol more humans in that mode first",
    })
}

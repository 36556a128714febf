//! Whose rules govern a branch on the forge.

use snodo_engine::Result;
use snodo_engine::git::{Oid, Repo};
use snodo_engine::governance::{Files, Governance};
use snodo_protocol::BranchUpdate;

#[derive(Clone)]
pub struct Branch {
    pub name: String,
    pub tip: Oid,
}

impl Branch {
    pub fn new(name: &str, tip: Oid) -> Self {
        let name = name.to_owned();
        Self { name, tip }
    }
}

pub struct Rules {
    /// None while neither the base nor the default branch has a protocol.
    pub governance: Option<Governance>,
    /// Whether the base's update is governed.
    pub governed: bool,
}

impl Rules {
    /// For moving `base` to `new`, or with None to any commit.
    ///
    /// A governed base has its own rules. Any other can be pushed to freely, so its copy of the
    /// protocol and the signers proves nothing, and the default branch's stand in.
    pub fn read(repo: &Repo, base: &Branch, default: &Branch, new: Option<Oid>) -> Result<Self> {
        let load = |branch: &Branch, files: &Files| {
            let governance = files.protocol().map(|_| files.govern(&branch.name));
            governance.transpose()
        };
        let is_default = base.name == default.name;
        let deciding = if is_default { base } else { default };
        let files = Files::in_commit(repo, deciding.tip)?;
        let of_default = load(deciding, &files)?;
        let after = new
            .filter(|_| is_default)
            .map(|new| Files::in_commit(repo, new));
        let update = BranchUpdate {
            branch: &base.name,
            is_default,
            keeps_rules: after.transpose()? == Some(files),
        };
        let governed = (of_default.as_ref()).is_some_and(|it| it.protocol.gate.governs(update));
        let governance = if !is_default && (governed || of_default.is_none()) {
            load(base, &Files::in_commit(repo, base.tip)?)?.or(of_default)
        } else {
            of_default
        };
        Ok(Self {
            governance,
            governed,
        })
    }
}

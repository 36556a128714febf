//! Methods as `snodo-engine` first released them. Its own `compat.rs` has the old paths and type
//! names; a method can only be declared beside its type.

use std::path::PathBuf;

use snodo_protocol::Constraint;
use snodo_support::Result;

use crate::governance::Governance;
use crate::judge::{Assessment, Judge, Violation, Work};
use crate::keyring::Keyring;
use crate::keys::PrivateKey;
use crate::report::Finding;
use crate::settings::Settings;

impl Settings {
    #[deprecated(note = "use `Keyring::key_from_env`")]
    pub fn lent_key(&self) -> Result<Option<PrivateKey>> {
        Keyring::new(self).key_from_env()
    }

    #[deprecated(note = "use `Keyring::key_path`")]
    pub fn key_path(&self, signer: &str) -> Result<PathBuf> {
        Keyring::new(self).key_path(signer)
    }
}

impl Assessment {
    #[deprecated(note = "use `add_violation`")]
    pub fn add_breach(&mut self, violation: Violation) {
        self.add_violation(violation);
    }

    #[deprecated(note = "use `violations`")]
    pub fn breaches(&self) -> &[Violation] {
        self.violations()
    }
}

impl Judge<'_> {
    #[deprecated(note = "use `violations`")]
    pub fn breaches(&self, constraints: &[&Constraint], work: Work<'_>) -> Result<Vec<Violation>> {
        self.violations(constraints, work)
    }
}

impl Governance {
    #[deprecated(note = "use `Files::objections_beyond`")]
    pub fn already_has(&self, objection: &Finding) -> bool {
        let same = |end: &Finding| {
            end.path == objection.path && objection.message.starts_with(&end.message)
        };
        self.loose_ends.iter().any(same)
    }
}

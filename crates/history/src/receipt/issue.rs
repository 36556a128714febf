//! Signs receipts, and adds them to the notes without losing anyone else's.

use std::collections::BTreeMap;
use std::time::Duration;

use snodo_core::governance::Files;
use snodo_core::keyring::Keyring;
use snodo_core::keys::{self, PrivateKey};
use snodo_core::settings::Settings;
use snodo_repo::{self as git, Oid, Repo};
use snodo_support::Result;

use super::envelope::Envelope;
use super::read::{Receipts, content};
use super::{REF, statement};
use crate::Landing;
use crate::error::HistoryError;

/// The name of the key that `install --server` and `bot setup` make. It serves under any signer's name.
pub const DEFAULT_GATE: &str = "gate";

/// How often a write starts again because another came between.
const ATTEMPTS: u64 = 12;

/// Where the notes are kept.
pub trait Ledger {
    /// Their tip, with its objects in the repository.
    fn tip(&self) -> Result<Option<Oid>>;

    /// Fails unless the tip is still `old`.
    fn advance(&self, old: Option<Oid>, new: Oid) -> Result<()>;
}

/// The notes of the repository itself.
pub struct LocalLedger<'a>(pub &'a Repo);

impl Ledger for LocalLedger<'_> {
    fn tip(&self) -> Result<Option<Oid>> {
        self.0.find(REF)
    }

    fn advance(&self, old: Option<Oid>, new: Oid) -> Result<()> {
        self.0.swap_ref(REF, old, new)
    }
}

/// Whether a landing on `tip` can get a receipt.
pub fn lists_a_gate(repo: &Repo, tip: Oid) -> Result<bool> {
    Ok(!Files::in_commit(repo, tip)?.gate_signers().is_empty())
}

pub struct Issuer<'a> {
    pub repo: &'a Repo,
    pub settings: &'a Settings,
    /// The repository's URI, such as `git+https://github.com/OWNER/NAME`.
    pub resource: String,
}

impl<'a> Issuer<'a> {
    /// For the repository that holds the branch itself.
    pub fn of_server(repo: &'a Repo, settings: &'a Settings) -> Result<Self> {
        let of_path = || format!("git+file://{}", repo.common_dir.display());
        let resource = repo.config("snodo.uri")?.map_or_else(of_path, String::from);
        Ok(Self {
            repo,
            settings,
            resource,
        })
    }

    /// Whether this machine has a gate's key that `tip` lists.
    pub fn can_sign_after(&self, tip: Oid) -> Result<bool> {
        Ok(self.key_listed_by(tip)?.is_some())
    }

    fn key_listed_by(&self, tip: Oid) -> Result<Option<(String, PrivateKey)>> {
        let ring = Keyring::new(self.settings);
        for (name, gate) in Files::in_commit(self.repo, tip)?.gate_signers() {
            let given = ring
                .key_from_env()?
                .filter(|key| gate.keys.contains(&key.public()));
            let kept = || {
                [&name, DEFAULT_GATE]
                    .into_iter()
                    .find_map(|it| ring.find(it, &gate.keys))
            };
            if let Some(key) = given.or_else(|| Some(kept()?.0)) {
                return Ok(Some((name, key)));
            }
        }
        Ok(None)
    }

    /// The newest of the last `most` first parents of `tip` that has a receipt for `branch`, or
    /// else the oldest of those that this gate could have signed after.
    pub fn last_receipted(
        &self,
        ledger: &dyn Ledger,
        branch: (&str, bool),
        tip: Oid,
        most: usize,
    ) -> Result<Oid> {
        let receipts = Receipts::open(self.repo, ledger.tip()?)?;
        let mut commit = tip;
        for _ in 0..most {
            let has_one = receipts.on(commit)?.verified().any(|it| it.is_for(branch));
            match self.repo.commit(commit)?.parents.first() {
                Some(parent) if !has_one && self.can_sign_after(*parent)? => commit = *parent,
                _ => break,
            }
        }
        Ok(commit)
    }

    /// Gives each of `landings`, oldest first, a receipt unless it has one. Returns those for which
    /// there is no key here.
    pub fn issue<'l>(
        &self,
        ledger: &dyn Ledger,
        landings: &'l [Landing],
    ) -> Result<Vec<&'l Landing>> {
        let (mut keyless, mut signable) = (Vec::new(), Vec::new());
        for landing in landings {
            match self.key_listed_by(self.repo.oid(&landing.old_tip)?)? {
                Some((gate, key)) => signable.push(Signable { landing, gate, key }),
                None => keyless.push(landing),
            }
        }
        if !signable.is_empty() {
            self.store(ledger, &signable)?;
        }
        Ok(keyless)
    }

    fn store(&self, ledger: &dyn Ledger, landings: &[Signable<'_>]) -> Result<()> {
        let mut tip = ledger.tip()?;
        let mut attempt = 0;
        while let Some(new) = self.noted(tip, landings)? {
            let Err(error) = ledger.advance(tip, new) else {
                break;
            };
            attempt += 1;
            let [jitter] = keys::random()?;
            std::thread::sleep(Duration::from_millis(attempt * u64::from(jitter) / 4));
            let before = std::mem::replace(&mut tip, ledger.tip()?);
            // With no rival to blame, trying again at once would not help.
            if attempt == ATTEMPTS || tip == before && attempt > 2 {
                return Err(HistoryError::NotStored { error }.into());
            }
        }
        Ok(())
    }

    /// The notes of `tip` with the receipts added. None if all are there.
    fn noted(&self, tip: Option<Oid>, landings: &[Signable<'_>]) -> Result<Option<Oid>> {
        let repo = self.repo;
        let reader = Receipts::open(repo, None)?;
        let mut changed: BTreeMap<Oid, Vec<u8>> = BTreeMap::new();
        for Signable { landing, gate, key } in landings {
            let (old, new) = (repo.oid(&landing.old_tip)?, repo.oid(&landing.new_tip)?);
            let bundle_on = |commit| match changed.get(&commit) {
                Some(bundle) => Ok(bundle.clone()),
                None => content(repo, repo.note(tip, commit)?.1).map(Option::unwrap_or_default),
            };
            let mut bundle = bundle_on(new)?;
            let is_same = |it: &Landing| {
                (&it.branch, &it.old_tip, &it.replaces)
                    == (&landing.branch, &landing.old_tip, &landing.replaces)
            };
            if (reader.parse_bundle(new, &bundle)?.verified()).any(|it| is_same(&it.landing)) {
                continue;
            }
            let before = reader.parse_bundle(old, &bundle_on(old)?)?;
            let previous = before
                .verified()
                .rfind(|it| it.landing.branch == landing.branch);
            let landing = &Landing {
                previous: previous.map(|it| it.digest.clone()),
                ..Landing::clone(landing)
            };
            bundle.extend((bundle.last().is_some_and(|last| *last != b'\n')).then_some(b'\n'));
            for statement in [
                statement::receipt(landing),
                statement::summary(landing, gate, &self.resource),
            ] {
                bundle.extend(Envelope::seal(&statement, key)?.bytes());
            }
            changed.insert(new, bundle);
        }
        let notes = Vec::from_iter(changed);
        let message = match &notes[..] {
            [] => return Ok(None),
            [(commit, _)] => format!("Add the receipt for {}", git::short(*commit)),
            several => format!("Add {} receipts", several.len()),
        };
        repo.write_notes(tip, &notes, &message).map(Some)
    }
}

/// A landing, with the gate that signs for it.
struct Signable<'a> {
    landing: &'a Landing,
    gate: String,
    key: PrivateKey,
}

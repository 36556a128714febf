//! Reads the governance files from a tree or a directory, and loads them.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use sha2::{Digest, Sha256};
use snodo_protocol::{
    AnySignerFile, Code as Language, Diagnostics, Name, Protocol, is_signer_name,
};
use snodo_repo::{Change, Item, Oid, Pointer, Repo};
use snodo_support::{IoContext, Result, files, text};

use super::paths::{PROTOCOL_PATH, PROTOCOL_PATHS, SIGNERS_DIR, signer_of_path};
use super::{Governance, Signer, approvers};
use crate::error::GateError;
use crate::keys::PublicKey;
use crate::report::{Code, Faults, Finding};
use crate::signature::{Certificate, SshKey};

/// The most that the protocol and the signer files may hold together.
const MAX_TOTAL: usize = 16 << 20;

/// Governance files as they are stored, by path.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Files(BTreeMap<String, Stored>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Stored {
    Bytes(Vec<u8>),
    /// A work tree would follow it, and the gate, which has only the tree, could not.
    Link,
    TooLarge,
}

impl Stored {
    fn in_tree(repo: &Repo, item: Item, path: &[u8]) -> Result<Self> {
        Ok(if !item.is_regular_file() {
            Self::Link
        } else if repo.size(item)? > snodo_protocol::MAX_BYTES {
            Self::TooLarge
        } else {
            Self::Bytes(repo.content(item, path)?.to_vec())
        })
    }

    fn on_disk(top: &Path, path: &str) -> Result<Option<Self>> {
        let file = top.join(path);
        let mut above = file.ancestors().take_while(|above| *above != top);
        Ok(if !file.is_file() {
            None
        } else if above.any(Path::is_symlink) {
            Some(Self::Link)
        } else {
            Some(Self::Bytes(files::read_start(
                &file,
                snodo_protocol::MAX_BYTES,
            )?))
        })
    }

    fn bytes(&self) -> &[u8] {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::Link | Self::TooLarge => &[],
        }
    }

    /// What `load` makes of the file at `path`, with its faults added to `faults`.
    fn load<T>(
        &self,
        path: &str,
        load: impl FnOnce(&[u8]) -> Result<T, Diagnostics>,
        faults: &mut Vec<Finding>,
    ) -> Option<T> {
        let (message, hint) = match self {
            Self::Link => (
                "this is a symbolic link, or lies behind one",
                "put the file itself here: the gate follows no link",
            ),
            Self::TooLarge => ("the file is larger than 1 MiB", "shorten it"),
            Self::Bytes(bytes) if Pointer::parse(bytes).is_some() => (
                "this is a Git LFS pointer",
                "add `.snodo/** !filter` to .gitattributes, and `git add --renormalize .snodo`",
            ),
            Self::Bytes(bytes) => {
                let placed = |fault| Finding::of_diagnostic(path, fault);
                let note = |found: Diagnostics| faults.extend(found.0.into_iter().map(placed));
                return load(bytes).map_err(note).ok();
            }
        };
        let fault = Finding::new(Code::Language(Language::Syntax), message, hint);
        faults.push(fault.at(path.as_bytes(), None));
        None
    }
}

impl Files {
    pub fn in_commit(repo: &Repo, commit: Oid) -> Result<Self> {
        Self::in_tree(repo, repo.commit(commit)?.tree)
    }

    pub fn in_tree(repo: &Repo, tree: Oid) -> Result<Self> {
        let mut files = Self::default();
        let mut total = 0;
        let mut directories = vec![(".snodo".to_owned(), repo.lookup(tree, b".snodo")?)];
        while let Some((directory, item)) = directories.pop() {
            let Some(item) = item.filter(|item| item.is_tree()) else {
                continue;
            };
            for (name, item) in repo.tree(item.id)?.iter() {
                let path = format!("{directory}/{}", text::lossy(name));
                if path == SIGNERS_DIR {
                    directories.push((path, Some(item)));
                } else if Self::is_read(&path) && !item.is_tree() {
                    let stored = Stored::in_tree(repo, item, path.as_bytes())?;
                    files.add(path, stored, &mut total)?;
                }
            }
        }
        Ok(files)
    }

    pub fn in_directory(top: &Path) -> Result<Self> {
        let mut paths = Vec::from(PROTOCOL_PATHS.map(String::from));
        let directory = top.join(SIGNERS_DIR);
        if directory.is_dir() {
            for entry in directory.read_dir().context("read", &directory)? {
                let name = entry.context("read", &directory)?.file_name();
                paths.push(format!("{SIGNERS_DIR}/{}", name.to_string_lossy()));
            }
        }
        let mut files = Self::default();
        let mut total = 0;
        for path in paths.into_iter().filter(|path| Self::is_read(path)) {
            if let Some(stored) = Stored::on_disk(top, &path)? {
                files.add(path, stored, &mut total)?;
            }
        }
        Ok(files)
    }

    fn add(&mut self, path: String, stored: Stored, total: &mut usize) -> Result<()> {
        *total += stored.bytes().len();
        if let Some(replaced) = self.0.insert(path, stored) {
            *total -= replaced.bytes().len();
        }
        if *total > MAX_TOTAL {
            return Err(GateError::GovernanceTooLarge.into());
        }
        Ok(())
    }

    fn is_read(path: &str) -> bool {
        let signer = signer_of_path(path);
        PROTOCOL_PATHS.contains(&path) || signer.is_some_and(|name| !name.contains('/'))
    }

    /// These files as they will be once `change` is merged over them.
    pub fn after(&self, repo: &Repo, change: &Change) -> Result<Self> {
        let mut files = self.clone();
        let mut total = self.0.values().map(|stored| stored.bytes().len()).sum();
        for entry in &change.entries {
            let path = text::lossy(&entry.path);
            match entry.new {
                _ if !Self::is_read(&path) => {}
                Some(item) => {
                    let stored = Stored::in_tree(repo, item, &entry.path)?;
                    files.add(path, stored, &mut total)?;
                }
                None => drop(files.0.remove(&path)),
            }
        }
        Ok(files)
    }

    /// These files, with those of `top` in their place.
    pub fn under(mut self, top: Self) -> Self {
        self.0.extend(top.0);
        self
    }

    pub fn with(mut self, path: &str, content: Vec<u8>) -> Self {
        self.0.insert(path.to_owned(), Stored::Bytes(content));
        self
    }

    pub fn content(&self, path: &str) -> Option<&[u8]> {
        self.0.get(path).map(Stored::bytes)
    }

    /// The protocol file's path and content.
    pub fn protocol(&self) -> Option<(&'static str, &[u8])> {
        let mut paths = PROTOCOL_PATHS.into_iter();
        paths.find_map(|path| Some((path, self.0.get(path)?.bytes())))
    }

    /// Loads them, or gives every fault with the code that `check` uses.
    pub fn parse(&self) -> Result<Governance, Vec<Finding>> {
        let (governance, mut faults, loose_ends) = self.load();
        governance.ok_or_else(|| {
            faults.extend(loose_ends.into_iter().map(|(_, finding)| finding));
            faults
        })
    }

    /// The governance if there is no fault, the faults, and the loose ends.
    fn load(&self) -> (Option<Governance>, Vec<Finding>, Vec<(LooseEnd, Finding)>) {
        let fault = |path: &str, message: &str, hint: &str| {
            Finding::new(Code::Language(Language::Syntax), message, hint).at(path.as_bytes(), None)
        };
        let mut faults = Vec::new();
        if PROTOCOL_PATHS.iter().all(|path| self.0.contains_key(*path)) {
            let message = "there is both a protocol.yml and a protocol.yaml";
            faults.push(fault(PROTOCOL_PATHS[1], message, "remove one of them"));
        }
        let Some((path, _)) = self.protocol() else {
            let hint = "restore it, or write one with `snodo-git install`";
            let missing = fault(PROTOCOL_PATH, "the protocol is missing", hint);
            return (None, vec![missing], Vec::new());
        };
        let loaded = self.0[path].load(path, snodo_protocol::load, &mut faults);
        let Listed {
            signers,
            mut loose_ends,
            ..
        } = self.signers(loaded.as_ref().map(|l| &l.protocol), &mut faults);
        let unmet = loaded
            .iter()
            .flat_map(|it| approvers::faults(&it.protocol, &signers));
        loose_ends.extend(unmet.filter(|_| faults.is_empty()).map(|fault| {
            let finding = Finding::new(Code::Language(Language::Wf3), &fault.message, fault.hint);
            (
                LooseEnd::Rule(fault.subject),
                finding.at(path.as_bytes(), Some(fault.place.line)),
            )
        }));
        let governance = loaded
            .filter(|_| faults.is_empty())
            .map(|loaded| Governance {
                protocol: loaded.protocol,
                notices: loaded.notices,
                signers,
                loose_ends: loose_ends.iter().map(|(_, it)| it.clone()).collect(),
            });
        (governance, faults, loose_ends)
    }

    /// The signers whose files can be read, whatever state the protocol is in.
    pub fn readable_signers(&self) -> BTreeMap<String, Signer> {
        self.signers(None, &mut Vec::new()).signers
    }

    /// The signers of `kind: gate`. They are no part of [`Governance`], so no token of theirs counts.
    pub fn gate_signers(&self) -> BTreeMap<String, Signer> {
        self.signers(None, &mut Vec::new()).gates
    }

    /// Names these rules and signers: SHA-256 over each path and content, in the order of the paths.
    pub fn digest(&self) -> String {
        let mut hash = Sha256::new();
        for (path, stored) in &self.0 {
            hash.update(format!("{path}\0{}\0", stored.bytes().len()));
            hash.update(stored.bytes());
        }
        text::hex(&hash.finalize())
    }

    fn signers(&self, protocol: Option<&Protocol>, faults: &mut Vec<Finding>) -> Listed {
        let (mut signers, mut gates) = (BTreeMap::new(), BTreeMap::new());
        let mut loose_ends = Vec::new();
        let mut operators = Vec::new();
        let mut owners: HashMap<String, &str> = HashMap::new();
        for (path, stored) in &self.0 {
            let Some(name) = signer_of_path(path) else {
                continue;
            };
            let finding = |code: Language, at: Option<&Name>, message: String, hint: &str| {
                Finding::new(Code::Language(code), message, hint)
                    .at(path.as_bytes(), at.map(|name| name.place.line))
            };
            let AnySignerFile { file, is_gate, .. } =
                match stored.load(path, AnySignerFile::load, faults) {
                    Some(file) if is_signer_name(name) => file,
                    Some(_) => {
                        let message = format!("`{name}` cannot be a signer's name");
                        let hint = "name the file with up to 64 letters, digits and `._-@+`";
                        faults.push(finding(Language::Syntax, None, message, hint));
                        continue;
                    }
                    None => continue,
                };

            let mut keys = Vec::new();
            let mut claims = vec![("name", name.to_lowercase(), None)];
            for line in &file.keys {
                match PublicKey::parse(line) {
                    Ok(key) => {
                        keys.extend(key);
                        let encoded = line.split_whitespace().nth(1).unwrap_or_default();
                        claims.push(("key", encoded.to_owned(), Some(line)));
                    }
                    Err(cause) => {
                        let message = format!("this is not an OpenSSH public key: {cause}");
                        let hint = "paste one line of the form `ssh-ed25519 AAAA...`";
                        faults.push(finding(Language::Syntax, Some(line), message, hint));
                    }
                }
            }
            let mut openpgp = Vec::new();
            for block in &file.openpgp {
                match Certificate::parse(block) {
                    Ok(key) => {
                        let claim = |part: &String| ("OpenPGP key", part.clone(), Some(block));
                        claims.extend(key.fingerprints.iter().map(claim));
                        openpgp.push(key);
                    }
                    Err(cause) => {
                        let message = format!("this is not an OpenPGP public key: {cause}");
                        let hint = "remove it, and run `snodo-git signer add-key --commit-key \
                                    FINGERPRINT`; or paste `gpg --export --armor` under `- |`";
                        faults.push(finding(Language::Syntax, Some(block), message, hint));
                    }
                }
            }
            let login = |login: &Name| login.trim_start_matches('@').to_owned();
            let logins = file.github.iter();
            claims.extend(logins.map(|at| ("login", login(at).to_lowercase(), Some(at))));
            for (what, value, at) in claims {
                let owner = *owners.entry(format!("{what} {value}")).or_insert(path);
                if owner != path {
                    let message = format!("this {what} is also in {owner}");
                    let hint = "a name, key or login belongs to one signer; remove one of the two";
                    let fault = finding(Language::Wf2, at, message, hint);
                    // A shared OpenPGP key shares its subkeys too.
                    let same = |last: &Finding| {
                        last.location() == fault.location() && last.message == fault.message
                    };
                    if !faults.last().is_some_and(same) {
                        faults.push(fault);
                    }
                }
            }

            for mode in &file.modes {
                if protocol.is_some_and(|protocol| protocol.mode(mode).is_none()) {
                    let message = format!("the protocol has no mode `{mode}`");
                    let hint = "list only the protocol's modes";
                    let end = LooseEnd::Mode {
                        signer: name.into(),
                        mode: mode.text.clone(),
                    };
                    loose_ends.push((end, finding(Language::Wf3, Some(mode), message, hint)));
                }
            }
            if let Some(operator) = &file.operator {
                let message = format!("the operator `{operator}` is not a human signer");
                let hint = "name the human signer who directs this agent";
                let unknown = finding(Language::Wf3, Some(operator), message, hint);
                let end = LooseEnd::Operator {
                    signer: name.into(),
                    operator: operator.text.clone(),
                };
                operators.push((operator.text.clone(), (end, unknown)));
            }
            let signer = Signer {
                name: name.to_owned(),
                kind: file.kind,
                modes: file.modes.into_iter().map(|mode| mode.text).collect(),
                keys,
                ssh_keys: file.keys.iter().flat_map(|l| SshKey::parse(l)).collect(),
                openpgp,
                github: file.github.as_ref().map(login),
                operator: file.operator.map(|operator| operator.text),
            };
            let list = if is_gate { &mut gates } else { &mut signers };
            list.insert(name.to_owned(), signer);
        }
        let is_human = |name: &String| signers.get(name).is_some_and(Signer::is_human);
        let unknown = operators.into_iter().filter(|(name, _)| !is_human(name));
        loose_ends.extend(unknown.map(|(_, loose_end)| loose_end));
        Listed {
            signers,
            gates,
            loose_ends,
        }
    }

    /// Loads the files that govern. `origin` says where they are, such as "origin/main".
    pub fn govern(&self, origin: &str) -> Result<Governance> {
        self.parse().map_err(|faults| {
            GateError::IllFormed {
                origin: origin.into(),
                faults: Faults(faults),
            }
            .into()
        })
    }

    /// Why these files must not become the ones that govern, as `protocol_invalid` findings.
    pub fn objections(&self) -> Vec<Finding> {
        self.objections_except(|_| false)
    }

    /// As [`Self::objections`], without the loose ends that `base` has too: they are no change's fault.
    pub fn objections_beyond(&self, base: &Governance) -> Vec<Finding> {
        self.objections_except(|end| end.is_in(base))
    }

    /// As [`Governance::lock_out`]. Files that do not load have other faults.
    pub fn lock_out(&self) -> Option<Finding> {
        self.parse().ok()?.lock_out()
    }

    fn objections_except(&self, is_excused: impl Fn(&LooseEnd) -> bool) -> Vec<Finding> {
        let (_, mut faults, loose_ends) = self.load();
        let standing = loose_ends.into_iter().filter(|(end, _)| !is_excused(end));
        faults.extend(standing.map(|(_, finding)| finding));
        let objection = |fault: Finding| Finding {
            code: Code::ProtocolInvalid,
            message: format!("{} ({})", fault.message, fault.code.as_str()),
            ..fault
        };
        faults.into_iter().map(objection).collect()
    }
}

/// What the signer files say.
struct Listed {
    signers: BTreeMap<String, Signer>,
    gates: BTreeMap<String, Signer>,
    loose_ends: Vec<(LooseEnd, Finding)>,
}

/// What a signer file or an approval rule refers to that is not there.
enum LooseEnd {
    Mode { signer: String, mode: String },
    Operator { signer: String, operator: String },
    Rule(String),
}

impl LooseEnd {
    fn is_in(&self, governance: &Governance) -> bool {
        match self {
            Self::Rule(subject) => {
                let faults = approvers::faults(&governance.protocol, &governance.signers);
                faults.iter().any(|fault| fault.subject == *subject)
            }
            Self::Mode { signer, mode } => {
                governance.protocol.mode(mode).is_none()
                    && (governance.signer(signer)).is_some_and(|it| it.modes.contains(mode))
            }
            Self::Operator { signer, operator } => {
                !governance.signer(operator).is_some_and(Signer::is_human)
                    && (governance.signer(signer))
                        .is_some_and(|it| it.operator.as_ref() == Some(operator))
            }
        }
    }
}

//! The governance files: the protocol and the signers.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::LazyLock;

use snodo_protocol::{
    Code as Language, Diagnostics, Globs, Mode, Name, Notice, Protocol, SignerFile, SignerKind,
    is_signer_name,
};

use crate::error::{Error, IoContext, Result};
use crate::git::{Change, Item, Oid, Pointer, Repo};
use crate::keys::PublicKey;
use crate::protection::Protection;
use crate::report::{Code, Finding};
use crate::signature::{Certificate, SshKey};
use crate::{files, text};

pub const PROTOCOL_PATH: &str = ".snodo/protocol.yml";
pub const SIGNERS_DIR: &str = ".snodo/signers";
const PROTOCOL_PATHS: [&str; 2] = [PROTOCOL_PATH, ".snodo/protocol.yaml"];

/// The most that the protocol and the signer files may hold together.
const MAX_TOTAL: usize = 16 << 20;

/// Under any spelling, because on many disks `.SNODO/protocol.yml` is the same file.
pub fn is_governance_path(path: &[u8]) -> bool {
    static PATHS: LazyLock<Globs> = LazyLock::new(|| {
        let paths = Globs::new(&[PROTOCOL_PATHS[0], PROTOCOL_PATHS[1], SIGNERS_DIR]);
        paths.expect("these paths are plain patterns")
    });
    let names_it = |part: &[u8]| part.eq_ignore_ascii_case(b"snodo");
    (!path.is_ascii() || path.windows(5).any(names_it))
        && (PATHS.matches_any_spelling(path) || PATHS.leads_through(path))
}

/// Where an escalation keeps an agent's edit of protected paths, as a patch.
pub(crate) const PROPOSED_DIR: &str = ".snodo/proposed/";

pub(crate) fn is_proposed_edit(path: &[u8]) -> bool {
    path.starts_with(PROPOSED_DIR.as_bytes())
}

/// The signer that the file at `path` defines.
pub fn signer_of_path(path: &str) -> Option<&str> {
    let file = path.strip_prefix(SIGNERS_DIR)?.strip_prefix('/')?;
    let name = file.strip_suffix(".yml").or(file.strip_suffix(".yaml"));
    // macOS leaves `._NAME.yml` beside a file, and Emacs `.#NAME.yml`.
    name.filter(|name| !name.starts_with('.'))
}

/// Whether `change` does nothing but add signers that `governance` does not have.
pub fn only_adds_signers(change: &Change, governance: &Governance) -> bool {
    let new_signer = |path: &[u8]| {
        signer_of_path(&text::lossy(path))
            .is_some_and(|name| !name.contains('/') && governance.signer(name).is_none())
    };
    !change.is_empty() && change.paths().all(new_signer)
}

#[derive(Clone, Debug)]
pub struct Signer {
    pub name: String,
    pub kind: SignerKind,
    pub modes: Vec<String>,
    /// The keys that sign tokens.
    pub keys: Vec<PublicKey>,
    /// Every SSH key, of whatever algorithm. These and the OpenPGP keys sign commits.
    pub ssh_keys: Vec<SshKey>,
    pub openpgp: Vec<Certificate>,
    pub github: Option<String>,
    pub operator: Option<String>,
}

impl Signer {
    pub fn is_human(&self) -> bool {
        self.kind == SignerKind::Human
    }

    /// Whether `github` names a team, as `org/team`.
    pub fn is_team(&self) -> bool {
        self.github.as_ref().is_some_and(|name| name.contains('/'))
    }

    /// The one GitHub account that this signer is.
    pub fn login(&self) -> Option<&str> {
        self.github.as_deref().filter(|_| !self.is_team())
    }

    pub fn holds(&self, mode: &Mode) -> bool {
        self.modes.iter().any(|held| *held == *mode.id)
    }
}

#[derive(Clone, Debug)]
pub struct Governance {
    pub protocol: Protocol,
    pub signers: BTreeMap<String, Signer>,
    pub notices: Vec<Notice>,
    /// Signer files that refer to a mode or an operator that is not there. Such a file grants
    /// nothing extra, so a base that has one still governs, but no change may add one.
    pub loose_ends: Vec<Finding>,
}

impl Governance {
    pub fn signer(&self, name: &str) -> Option<&Signer> {
        self.signers.get(name)
    }

    /// Whether `objection` is to a loose end that these files have too, and so is no change's fault.
    pub fn already_has(&self, objection: &Finding) -> bool {
        let same = |end: &Finding| {
            end.path == objection.path && objection.message.starts_with(&end.message)
        };
        self.loose_ends.iter().any(same)
    }

    /// Whether only a human's token may change a file of this name. Links protect further paths:
    /// see [`Self::protected_in`].
    pub fn protects(&self, path: &[u8]) -> bool {
        is_governance_path(path)
            || is_proposed_edit(path)
            || self.protocol.protected_paths.matches_any_spelling(path)
    }

    /// The paths of `change` that only a human's token may change.
    pub fn protected_in<'c>(&self, repo: &Repo, change: &'c Change) -> Result<Vec<&'c [u8]>> {
        let trees = change.old_tree.into_iter().chain([change.tree]);
        Ok(Protection::of(repo, self, trees)?.paths(change).collect())
    }

    /// A finding for each human whose work no team's member can approve, for want of a login.
    pub fn unnamed_producers(&self) -> Vec<Finding> {
        let mut teams = self.signers.values().filter(|signer| signer.is_team());
        let Some(team) = teams.next().filter(|_| self.protocol.separates_duties()) else {
            return Vec::new();
        };
        let produces = |human: &&Signer| {
            let mut modes = self.protocol.modes.iter();
            !human.keys.is_empty() && modes.any(|mode| mode.can_commit() && human.holds(mode))
                || (self.signers.values()).any(|agent| agent.operator.as_ref() == Some(&human.name))
        };
        let finding = |Signer { name, .. }: &Signer| {
            let message = format!(
                "{name} has no `github` login and could be in the team {}, so its members cannot \
                 approve or resolve what {name} makes or directs",
                team.github.as_deref().unwrap_or_default()
            );
            let hint = format!("add `github: LOGIN` to {SIGNERS_DIR}/{name}.yml");
            Finding::new(Code::SetupFault, message, hint)
        };
        self.humans_without_login()
            .filter(produces)
            .map(finding)
            .collect()
    }

    /// What the signer files say that has no effect.
    pub fn idle_settings(&self) -> Vec<String> {
        let idle = self.signers.values().filter_map(|signer| {
            let has_no_key = signer.ssh_keys.is_empty() && signer.openpgp.is_empty();
            let what = if has_no_key && signer.github.is_none() {
                "the file has no effect: it has neither a key nor a `github` login"
            } else if signer.modes.is_empty() && !signer.is_human() {
                "the file has no effect: the agent holds no mode"
            } else {
                return None;
            };
            Some(format!("{SIGNERS_DIR}/{}.yml: {what}", signer.name))
        });
        idle.collect()
    }

    /// The humans whom GitHub's teams could hide: a team names logins, and their files name none.
    pub(crate) fn humans_without_login(&self) -> impl Iterator<Item = &Signer> {
        let signers = self.signers.values();
        signers.filter(|signer| signer.is_human() && signer.login().is_none())
    }
}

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
            let message = "the protocol and the signer files come to more than 16 MiB";
            return Err(Error::new(message, "shorten or remove signer files"));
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

    /// The protocol file's path and content.
    pub fn protocol(&self) -> Option<(&'static str, &[u8])> {
        let mut paths = PROTOCOL_PATHS.into_iter();
        paths.find_map(|path| Some((path, self.0.get(path)?.bytes())))
    }

    /// Loads them, or gives every fault with the code that `check` uses.
    pub fn parse(&self) -> Result<Governance, Vec<Finding>> {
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
            return Err(vec![fault(PROTOCOL_PATH, "the protocol is missing", hint)]);
        };
        let loaded = self.0[path].load(path, snodo_protocol::load, &mut faults);
        let (signers, loose_ends) = self.signers(loaded.as_ref().map(|l| &l.protocol), &mut faults);
        match loaded {
            Some(loaded) if faults.is_empty() => Ok(Governance {
                protocol: loaded.protocol,
                notices: loaded.notices,
                signers,
                loose_ends,
            }),
            _ => Err([faults, loose_ends].concat()),
        }
    }

    /// The signers whose files can be read, whatever state the protocol is in.
    pub fn readable_signers(&self) -> BTreeMap<String, Signer> {
        self.signers(None, &mut Vec::new()).0
    }

    fn signers(
        &self,
        protocol: Option<&Protocol>,
        faults: &mut Vec<Finding>,
    ) -> (BTreeMap<String, Signer>, Vec<Finding>) {
        let mut signers = BTreeMap::new();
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
            let file = match stored.load(path, SignerFile::load, faults) {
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
                    loose_ends.push(finding(Language::Wf3, Some(mode), message, hint));
                }
            }
            if let Some(operator) = &file.operator {
                let message = format!("the operator `{operator}` is not a human signer");
                let hint = "name the human signer who directs this agent";
                let unknown = finding(Language::Wf3, Some(operator), message, hint);
                operators.push((operator.text.clone(), unknown));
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
            signers.insert(name.to_owned(), signer);
        }
        let is_human = |name: &String| signers.get(name).is_some_and(Signer::is_human);
        let unknown = operators.into_iter().filter(|(name, _)| !is_human(name));
        loose_ends.extend(unknown.map(|(_, finding)| finding));
        (signers, loose_ends)
    }

    /// Loads the files that govern. `origin` says where they are, such as "origin/main".
    pub fn govern(&self, origin: &str) -> Result<Governance> {
        self.parse().map_err(|faults| {
            let describe = |fault: &Finding| {
                let location = fault.location().unwrap_or_default();
                format!("\n{location}: {} ({})", fault.message, fault.hint)
            };
            let listed: String = faults.iter().take(10).map(describe).collect();
            Error::new(
                format!("the protocol or a signer file in {origin} is ill-formed:{listed}"),
                format!(
                    "mend it in {origin} (`snodo-git check` shows each fault); nothing can be \
                     judged until then, so a mending commit needs --no-verify"
                ),
            )
        })
    }

    /// Why these files must not become the ones that govern, as `protocol_invalid` findings.
    pub fn objections(&self) -> Vec<Finding> {
        let faults = self.parse().map_or_else(|faults| faults, |g| g.loose_ends);
        let objection = |fault: Finding| Finding {
            code: Code::ProtocolInvalid,
            message: format!("{} ({})", fault.message, fault.code.as_str()),
            ..fault
        };
        faults.into_iter().map(objection).collect()
    }
}

//! Git over HTTP. The token goes to git in its environment: not in a URL, an argument or a file.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use snodo_engine::git::{Oid, Repo};
use snodo_engine::history::receipt;
use snodo_engine::{Result, text};

use super::{Project, escape, network};
use crate::error::GitHubError;

/// The least time that a silent transfer is given. GitHub may think long before a large pack.
const MIN_SILENCE: u64 = 5;

const FETCH: [&str; 6] = [
    "fetch",
    "--quiet",
    "--no-tags",
    "--no-recurse-submodules",
    "--no-write-fetch-head",
    "--no-auto-maintenance",
];

/// Where the receipts are kept once fetched.
const RECEIPTS: &str = "refs/snodo/receipts";

impl Project {
    /// Brings the tips of `branches`, and gives them in order. `commits` come with them, each
    /// kept under its ref. Calls for one repository must not overlap.
    pub fn fetch(
        &self,
        repo: &Repo,
        branches: &[&str],
        commits: &[(Oid, String)],
    ) -> Result<Vec<Oid>> {
        let of_branch = |name: &&str| format!("+refs/heads/{name}:{}", kept_as(name));
        let mut refspecs: Vec<String> = branches.iter().map(of_branch).collect();
        refspecs.dedup();
        refspecs.extend(commits.iter().map(|(id, name)| format!("+{id}:{name}")));
        self.run_fetch(repo, &refspecs)?;
        let refs = branches.iter().map(|name| kept_as(name));
        repo.oids(repo.git(["rev-parse"]).args(refs))
    }

    /// The tip that `branch` had when it was last fetched.
    pub fn fetched_tip(repo: &Repo, branch: &str) -> Result<Option<Oid>> {
        repo.find(&kept_as(branch))
    }

    /// Brings one commit with its history, unless it is here.
    pub fn fetch_commit(&self, repo: &Repo, hex: &str) -> Result<Oid> {
        let id = repo.oid(hex)?;
        self.fetch_commits(repo, &[id]).map(|()| id)
    }

    /// Brings those that are not here, in one transfer.
    pub fn fetch_commits(&self, repo: &Repo, ids: &[Oid]) -> Result<()> {
        // An interrupted fetch can leave a commit without what it refers to.
        let is_whole = |id: &Oid| {
            let whole = [
                "rev-list",
                "--quiet",
                "--objects",
                &id.to_string(),
                "--not",
                "--all",
            ];
            repo.has_commit(*id) && repo.git(whole).bytes().is_ok()
        };
        let missing: Vec<String> = ids
            .iter()
            .filter(|id| !is_whole(id))
            .map(Oid::to_string)
            .collect();
        match missing.is_empty() {
            true => Ok(()),
            false => self.run_fetch(repo, &missing),
        }
    }

    /// The tip of the receipts, with its history. Calls for one repository must not overlap.
    pub fn fetch_receipts(&self, repo: &Repo) -> Result<Option<Oid>> {
        // A pattern, since a ref that is not there would be an error.
        let refspec = format!("+{}*:{RECEIPTS}*", receipt::REF);
        self.transfer(repo, &[&FETCH[..], &["--prune"]].concat(), &[refspec])
            .map_err(|error| GitHubError::FetchFailed { error })?;
        repo.find(RECEIPTS)
    }

    /// Fails unless `new` descends from the receipts that GitHub has.
    pub fn push_receipts(&self, repo: &Repo, new: Oid) -> Result<()> {
        let push = [
            "push",
            "--quiet",
            "--no-verify",
            "--no-follow-tags",
            "--no-signed",
            "--recurse-submodules=no",
        ];
        self.transfer(repo, &push, &[format!("{new}:{}", receipt::REF)])
    }

    /// What an attestation calls the repository.
    pub fn resource_uri(&self) -> String {
        format!("git+{}/{}", self.client.urls.web, escape(&self.name))
    }

    fn run_fetch(&self, repo: &Repo, refspecs: &[String]) -> Result<()> {
        let mut fetch = FETCH.to_vec();
        fetch.extend(
            repo.common_dir
                .join("shallow")
                .exists()
                .then_some("--unshallow"),
        );
        let fetched = self.transfer(repo, &fetch, refspecs);
        Ok(fetched.map_err(|error| GitHubError::FetchFailed { error })?)
    }

    fn transfer(&self, repo: &Repo, command: &[&str], refspecs: &[String]) -> Result<()> {
        let site = &self.client.urls.web;
        let header = format!("http.{site}/.extraheader");
        let silence = self.client.timeout.as_secs().max(MIN_SILENCE) * 3;
        let mut config = vec![
            // An empty value drops what a checkout left behind; GitHub refuses two headers.
            (header.as_str(), String::new()),
            ("credential.helper", String::new()),
            ("core.hooksPath", "/dev/null".into()),
            ("http.lowSpeedLimit", "1".into()),
            ("http.lowSpeedTime", silence.to_string()),
        ];
        config.extend(self.client.token.as_ref().map(|token| {
            let pair = STANDARD.encode(format!("x-access-token:{token}"));
            (header.as_str(), format!("Authorization: Basic {pair}"))
        }));
        let mut git = repo
            .git(command)
            .args(["--", &format!("{site}/{}.git", escape(&self.name))])
            .args(refspecs)
            .env("GIT_TERMINAL_PROMPT", "0")
            .env("GIT_ASKPASS", "")
            .env("GIT_TRACE_REDACT", "1")
            .env("GIT_CONFIG_COUNT", config.len().to_string());
        for (index, (name, value)) in config.iter().enumerate() {
            git = git.env(&format!("GIT_CONFIG_KEY_{index}"), name);
            git = git.env(&format!("GIT_CONFIG_VALUE_{index}"), value);
        }
        for (name, value) in network::for_git() {
            git = git.env(name, value);
        }
        git.bytes().map(drop)
    }
}

/// Hashed, because `a` and `a/b` may follow each other as branches but cannot both be refs.
fn kept_as(branch: &str) -> String {
    use sha2::Digest;
    let hash = sha2::Sha256::digest(branch);
    format!("refs/snodo/branches/{}", text::hex(&hash[..16]))
}

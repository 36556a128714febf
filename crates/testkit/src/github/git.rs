//! Real git on a bare repository, sealed from the machine's configuration.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

#[derive(Clone)]
pub struct Git(pub PathBuf);

#[derive(Clone)]
pub struct Person {
    pub name: String,
    pub email: String,
    pub date: String,
}

pub struct Commit {
    pub sha: String,
    pub tree: String,
    pub parents: Vec<String>,
    pub author: Person,
    pub committer: Person,
    pub co_author_emails: Vec<String>,
    pub message: String,
}

impl Git {
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new("git");
        command
            .args(args)
            .current_dir(&self.0)
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap())
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("TZ", "UTC");
        command
    }

    pub fn attempt(&self, args: &[&str]) -> Result<String, String> {
        output(&mut self.command(args))
    }

    pub fn run(&self, args: &[&str]) -> String {
        self.attempt(args)
            .unwrap_or_else(|error| panic!("git {args:?}: {error}"))
    }

    pub fn resolve(&self, revision: &str) -> Option<String> {
        let commit = format!("{revision}^{{commit}}");
        self.attempt(&["rev-parse", "--verify", "--end-of-options", &commit])
            .ok()
    }

    pub fn is_ancestor(&self, older: &str, newer: &str) -> bool {
        self.attempt(&["merge-base", "--is-ancestor", older, newer])
            .is_ok()
    }

    /// The commits of `head` that `base` lacks, oldest first.
    pub fn range(&self, base: &str, head: &str) -> Vec<String> {
        let list = self.run(&["rev-list", "--reverse", "--topo-order", head, "--not", base]);
        list.lines().map(String::from).collect()
    }

    /// The ids of the refs under `prefix`, by the rest of their names.
    pub fn refs(&self, prefix: &str) -> BTreeMap<String, String> {
        let list = self.run(&["for-each-ref", "--format=%(refname) %(objectname)", prefix]);
        let pairs = list
            .lines()
            .filter_map(|line| line.strip_prefix(prefix)?.split_once(' '));
        pairs.map(|(name, sha)| (name.into(), sha.into())).collect()
    }

    pub fn commits(&self, shas: &[String]) -> Vec<Commit> {
        if shas.is_empty() {
            return Vec::new();
        }
        let mut args = vec![
            "log",
            "--no-walk=unsorted",
            "-z",
            "--date=format-local:%Y-%m-%dT%H:%M:%SZ",
            "--format=%H%n%T%n%P%n%an%n%ae%n%ad%n%cn%n%ce%n%cd%n\
             %(trailers:key=Co-authored-by,valueonly,unfold,separator=%x09)%n%B",
        ];
        args.extend(shas.iter().map(String::as_str));
        self.run(&args)
            .split_terminator('\0')
            .map(parse_commit)
            .collect()
    }

    /// The merged tree, unless there is a conflict.
    pub fn merge_trees(&self, args: &[&str]) -> Option<String> {
        self.attempt(&[&["merge-tree", "--write-tree"], args].concat())
            .ok()
    }

    /// A commit with GitHub as its committer.
    pub fn commit(&self, tree: &str, parents: &[&str], author: &Person, message: &str) -> String {
        let mut command = self.command(&["commit-tree", tree, "-m", message]);
        command
            .args(parents.iter().flat_map(|parent| ["-p", parent]))
            .env("GIT_AUTHOR_NAME", &author.name)
            .env("GIT_AUTHOR_EMAIL", &author.email)
            .env("GIT_AUTHOR_DATE", &author.date)
            .env("GIT_COMMITTER_NAME", "GitHub")
            .env("GIT_COMMITTER_EMAIL", "noreply@github.com");
        output(&mut command).unwrap()
    }
}

fn output(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).trim_end().to_owned();
    match output.status.success() {
        true => Ok(text(&output.stdout)),
        false => Err(text(&output.stderr)),
    }
}

fn parse_commit(record: &str) -> Commit {
    let fields: Vec<_> = record.splitn(11, '\n').collect();
    let person = |at: usize| Person {
        name: fields[at].into(),
        email: fields[at + 1].into(),
        date: fields[at + 2].into(),
    };
    let email = |value: &str| Some(value.split_once('<')?.1.split_once('>')?.0.to_owned());
    Commit {
        sha: fields[0].into(),
        tree: fields[1].into(),
        parents: fields[2].split_whitespace().map(String::from).collect(),
        author: person(3),
        committer: person(6),
        co_author_emails: fields[9].split('\t').filter_map(email).collect(),
        message: fields[10].trim_end().into(),
    }
}

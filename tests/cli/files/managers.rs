//! Living beside the real husky, lefthook, pre-commit and prek.

use std::path::Path;

use snodo_testkit::sandbox::Repo;

use super::support::{adopt, flow, initialised, install, preferring};

const CHECK: &str = "echo ran >>\"$HOME/log\"; ! test -e vetoed";

#[derive(Clone, Copy, PartialEq)]
enum Manager {
    Husky,
    Lefthook,
    PreCommit,
    Prek,
}

impl Manager {
    fn project(self) -> Repo {
        let tools = Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools/managers");
        assert!(
            tools.join("installed").exists(),
            "run scripts/test to install the hook managers"
        );
        let repo = preferring(&initialised(&[]), &tools.join("bin"));
        repo.write("check.sh", CHECK);
        let (path, text) = match self {
            Self::Husky => (".husky/pre-commit", "sh check.sh\n"),
            Self::Lefthook => (
                "lefthook.yml",
                "no_auto_install: true\npre-commit: {commands: {check: {run: sh check.sh}}}\n\
                 commit-msg: {commands: {check: {run: 'true'}}}\n",
            ),
            Self::PreCommit | Self::Prek => (
                ".pre-commit-config.yaml",
                "default_install_hook_types: [pre-commit, commit-msg, pre-push]\n\
                 repos: [{repo: local, hooks: [{id: check, name: check, language: system, \
                 entry: sh check.sh, always_run: true, pass_filenames: false, stages: [pre-commit]}]}]\n",
            ),
        };
        repo.write(path, text);
        repo.git(&["add", "-A"]).ok();
        repo
    }

    fn install(self, repo: &Repo) {
        let (program, arguments): (_, &[&str]) = match self {
            Self::Husky => ("husky", &[]),
            Self::Lefthook => ("lefthook", &["install", "--force"]),
            Self::PreCommit => ("pre-commit", &["install"]),
            Self::Prek => ("prek", &["install"]),
        };
        repo.feed(program, arguments, "").ok();
    }

    /// What `doctor` says once this manager has taken the hooks.
    fn diagnosis(self) -> &'static str {
        match self {
            Self::Husky => "core.hooksPath points to .husky/_",
            Self::Lefthook => "pre-commit belongs to another tool",
            Self::PreCommit | Self::Prek => "runs snodo-git before its own hooks",
        }
    }

    /// The manager installs over our hooks; `doctor` notices, and its hint fixes it.
    fn takes_over(self, repo: &Repo) {
        self.install(repo);
        let doctor = repo.snodo(&["doctor"]).exits(1);
        doctor
            .says(self.diagnosis())
            .says("run `snodo-git install`");
        if matches!(self, Self::PreCommit | Self::Prek) {
            let next = format!("{}\n", repo.id("HEAD"));
            repo.change("between.txt", &next)
                .ok()
                .says("signed by alice");
        }
        let installed = install(repo);
        if self == Self::Husky {
            installed.says("at each `npm install`");
        }
    }

    fn lives_beside_us(self) {
        let first = self.project();
        self.install(&first);
        adopt(&first);
        both_run_once(&first, "manager-first");

        let second = self.project();
        adopt(&second);
        self.takes_over(&second);
        self.takes_over(&second);
        both_run_once(&second, "reinstalled");

        second.change("vetoed", "").exits(1).never_says("signed by");
        second.snodo(&["uninstall"]).ok();
        second.commit("Try again").exits(1).never_says("snodo:");
        std::fs::remove_file(second.path.join("vetoed")).unwrap();
        second
            .change("last.txt", "last\n")
            .ok()
            .never_says("snodo:");
    }
}

fn both_run_once(repo: &Repo, branch: &str) {
    let log = repo.outside("home/log");
    repo.write(&log, "");
    flow(repo, branch, "a.txt");
    assert_eq!(
        repo.read(&log),
        "ran\nran\n",
        "once for the commit and once for the amend"
    );
}

#[test]
fn husky_lives_beside_us_in_either_order_and_after_reinstalling() {
    Manager::Husky.lives_beside_us();
}

#[test]
fn lefthook_lives_beside_us_in_either_order_and_after_reinstalling() {
    Manager::Lefthook.lives_beside_us();
}

#[test]
fn pre_commit_lives_beside_us_in_either_order_and_after_reinstalling() {
    Manager::PreCommit.lives_beside_us();
}

#[test]
fn prek_lives_beside_us_in_either_order_and_after_reinstalling() {
    Manager::Prek.lives_beside_us();
}

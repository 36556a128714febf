//! A governed repository on the stand-in, and jobs for its events.

use serde_json::Value;
use snodo_testkit::github::{Access, GitHub, Pull, Repository};
pub use snodo_testkit::protocol::PROTOCOL;
use snodo_testkit::sandbox::Repo;

use super::runner::Job;

pub struct Shop {
    pub github: GitHub,
    pub remote: Repository,
    /// alice's clone, on the branch `work`.
    pub work: Repo,
}

impl Shop {
    pub fn new() -> Self {
        Self::under(PROTOCOL)
    }

    pub fn under(protocol: &str) -> Self {
        Self::of(Repo::with_protocol(protocol))
    }

    pub fn of(work: Repo) -> Self {
        let github = GitHub::start();
        let shop = Self {
            remote: github.repository("acme/shop"),
            work,
            github,
        };
        shop.push("main");
        shop.work.branch("work");
        shop
    }

    pub fn push(&self, refspec: &str) {
        self.push_to(&self.remote, refspec);
    }

    pub fn push_to(&self, remote: &Repository, refspec: &str) {
        let path = remote.path().to_str().unwrap();
        (self.work.git(&["push", "-q", "--no-verify", path, refspec])).ok();
        remote.sync();
    }

    pub fn commit(&self, path: &str) {
        self.work.by("agent").change(path, "text\n").ok();
    }

    pub fn commit_unchecked(&self, path: &str) {
        self.work.write(path, "text\n");
        self.work.commit_unchecked("Skip the hooks");
    }

    pub fn open(&self) -> Pull {
        self.push("work");
        self.remote.open_pull("alice-gh", "work", "main")
    }

    /// A pull request of two honest commits that bob has approved.
    pub fn approved(&self) -> Pull {
        self.commit("a.txt");
        self.commit("b.txt");
        let pull = self.open();
        pull.approve("bob-gh");
        pull
    }

    /// The job for the newest such event, with nothing checked out.
    pub fn job(&self, event: &str) -> Job {
        self.job_with(Access::Write, event, &self.github.last_payload(event))
    }

    pub fn job_with(&self, access: Access, event: &str, payload: &Value) -> Job {
        Job::new(&self.work, &self.remote.actions_token(access))
            .on(event, payload)
            .with("GITHUB_ACTIONS", "true")
            .with("GITHUB_SERVER_URL", &self.github.url())
            .with("GITHUB_API_URL", &self.github.api_url())
            .with("GITHUB_REPOSITORY", self.remote.name())
    }

    /// What actions/checkout does by default for a pull request: its test merge, at depth 1.
    pub fn checked_out(&self, job: Job, pull: &Pull) -> Job {
        let merge = pull.test_merge().unwrap();
        let name = format!("refs/pull/{}/merge", pull.number);
        let source = (self.remote).url_with(&self.remote.actions_token(Access::Read));
        let refspec = format!("+{merge}:refs/remotes/pull/{}/merge", pull.number);
        for command in [
            &["init", "-q"][..],
            &["remote", "add", "origin", &self.remote.url()],
            &[
                "fetch",
                "-q",
                "--no-write-fetch-head",
                "--depth=1",
                &source,
                &refspec,
            ],
            &["checkout", "-q", "--detach", &merge],
        ] {
            job.workspace.git(command).ok();
        }
        assert!(job.workspace.path.join(".git/shallow").exists());
        job.with("GITHUB_SHA", &merge).with("GITHUB_REF", &name)
    }

    pub fn job_on_checkout(&self, pull: &Pull) -> Job {
        self.checked_out(self.job("pull_request"), pull)
    }
}

//! A governed repository on the GitHub stand-in, a clone to work in, and the bot's replicas.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::replica::{Replica, wait_until};
use crate::github::{
    APP_ID, Delivery, Fault, GitHub, Pull, Repository, WEBHOOK_SECRET, private_key,
};
pub use crate::protocol::{PROTOCOL, PROTOCOL_FILE};
use crate::sandbox::Repo;

pub const CHECK: &str = "snodo/gate (main)";
/// The request that every sweep begins with.
pub const NO_SWEEP: &str = "GET /app/installations";

pub struct Scene {
    /// First, so that they end before GitHub and their directories do.
    pub replicas: Vec<Replica>,
    pub github: GitHub,
    pub shop: Repository,
    /// Its signers are those of [`Repo::with_protocol`], and their logins end in `-gh`.
    pub work: Repo,
    /// Where `snodo-git bot` runs. Give it SNODO_DATABASE_URL to use another database.
    pub host: Repo,
}

impl Scene {
    /// `PROTOCOL`, with one idle bot.
    pub fn new() -> Self {
        Self::under(PROTOCOL)
    }

    pub fn under(protocol: &str) -> Self {
        Self::of(Repo::with_protocol(protocol))
    }

    pub fn of(work: Repo) -> Self {
        let mut scene = Self::without_bot(work);
        scene.start(&[]);
        scene.settle();
        scene
    }

    /// `work`'s `main` is on GitHub, and the App's credentials are where `bot setup` leaves them.
    pub fn without_bot(work: Repo) -> Self {
        let github = GitHub::start();
        let shop = github.repository("acme/shop");
        let origin = shop.path().to_str().unwrap();
        work.git(&["remote", "add", "origin", origin]).ok();
        let host = work.at(work.outside(""));
        let host = host.with("SNODO_GIT_HOME", work.outside("bot"));
        let credentials = json!({
            "version": 1, "github_url": github.url(), "app_id": APP_ID,
            "private_key": private_key(), "webhook_secret": WEBHOOK_SECRET,
        });
        host.write("bot/app.json", credentials.to_string());
        let scene = Self {
            replicas: Vec::new(),
            github,
            shop,
            work,
            host,
        };
        scene.push("main");
        scene.drop_webhooks();
        scene
    }

    /// The first replica's, which is the default.
    pub fn data_dir(&self) -> PathBuf {
        self.host.outside("home/.local/share/snodo-git")
    }

    pub fn data_dir_of(&self, replica: usize) -> PathBuf {
        match replica {
            0 => self.data_dir(),
            _ => self.host.outside(&format!("replica-{replica}")),
        }
    }

    /// Adds a replica. Later ones have their own mirrors, and share the first one's database.
    pub fn start(&mut self, flags: &[&str]) {
        let mut host = self.host.clone();
        if !self.replicas.is_empty() {
            host = host.with("SNODO_DATA_DIR", self.data_dir_of(self.replicas.len()));
            let command = host.command("true");
            if (command.get_envs()).all(|(name, _)| name != "SNODO_DATABASE_URL") {
                let shared = format!("sqlite:{}/bot.sqlite", self.data_dir().display());
                host = host.with("SNODO_DATABASE_URL", shared);
            }
        }
        self.replicas.push(Replica::start(&host, flags));
    }

    /// `start`, after which only events and stored jobs bring work, on every replica.
    pub fn start_without_sweep(&mut self, flags: &[&str]) {
        if self.replicas.is_empty() {
            self.github.fail(NO_SWEEP, usize::MAX, Fault::Status(500));
        }
        self.start(flags);
    }

    /// Kills every replica and starts one, which begins with a sweep.
    pub fn restart(&mut self, flags: &[&str]) {
        self.replicas.clear();
        self.start(flags);
    }

    pub fn bot(&self) -> &Replica {
        &self.replicas[0]
    }

    /// Empties the outbox into the replicas in turn, and gives the number of deliveries.
    #[track_caller]
    pub fn deliver(&self) -> usize {
        let webhooks = self.github.take_webhooks();
        for (webhook, replica) in webhooks.iter().zip(self.replicas.iter().cycle()) {
            let status = webhook.deliver(&replica.webhook_url());
            let name = webhook.name();
            assert!(matches!(status, Some(200 | 202)), "{name} got {status:?}");
        }
        webhooks.len()
    }

    pub fn drop_webhooks(&self) {
        self.github.deliver("", Delivery::Dropped);
    }

    /// Waits until no job is left, not even one that waits for a retry.
    #[track_caller]
    pub fn wait_until_idle(&self) {
        wait_until("an empty queue", || self.bot().backlog() == Some((0, 0)));
    }

    /// Delivers and waits until nothing more happens. The bot's own writes queue webhooks too.
    #[track_caller]
    pub fn settle(&self) {
        self.deliver();
        for _ in 0..10 {
            self.wait_until_idle();
            if self.deliver() == 0 {
                return;
            }
        }
        panic!("the bot keeps answering its own events");
    }

    /// Past the hooks, since the bot must not depend on them.
    pub fn push(&self, refspec: &str) {
        let push = ["push", "-q", "--no-verify", "--force", "origin", refspec];
        self.work.git(&push).ok();
        self.shop.sync();
    }

    /// Starts a branch at GitHub's `main`.
    pub fn branch(&self, name: &str) {
        self.work.git(&["fetch", "-q", "origin"]).ok();
        let switch = ["switch", "-q", "--no-track", "-c", name, "origin/main"];
        self.work.git(&switch).ok();
    }

    /// Pushes `branch`, for which the agent opens a pull request. Nothing is delivered.
    pub fn open(&self, branch: &str) -> Pull {
        self.push(branch);
        self.shop.open_pull("agent-gh", branch, "main")
    }

    /// A pull request with one honest commit by the agent. Nothing is delivered.
    pub fn propose(&self, branch: &str) -> Pull {
        self.branch(branch);
        let path = format!("{branch}.txt");
        self.work.by("agent").change(&path, "first\n").ok();
        self.open(branch)
    }

    /// `propose`, approved by bob and green.
    #[track_caller]
    pub fn approved(&self, branch: &str) -> Pull {
        let pull = self.propose(branch);
        pull.approve("bob-gh");
        self.expect(&pull, "success", "Approved by bob");
        pull
    }

    /// A pull request whose commit adds `file` and is escalated, and the escalation's id.
    pub fn escalated(&self, branch: &str, file: &str) -> (Pull, String) {
        self.branch(branch);
        self.work.write(file, branch);
        let id = self.escalate("Ask a human");
        (self.open(branch), id)
    }

    /// Escalates everything in the work tree as the agent, and gives the id.
    pub fn escalate(&self, message: &str) -> String {
        self.work.git(&["add", "-A"]).ok();
        let escalate = ["escalate", "-m", message, "--json"];
        let report = self.work.by("agent").snodo(&escalate).json();
        report["escalations"][0]["id"].as_str().unwrap().into()
    }

    /// Adds an honest commit by the agent to the branch that is checked out, and pushes it.
    pub fn edit(&self, content: &str) {
        self.work.by("agent").change("more.txt", content).ok();
        self.push("HEAD");
    }

    /// Pushes a commit straight to `main`, and comes back.
    pub fn advance_main(&self, edit: impl FnOnce(&Repo)) {
        self.work.git(&["fetch", "-q", "origin"]).ok();
        let detach = ["switch", "-q", "--detach", "origin/main"];
        self.work.git(&detach).ok();
        edit(&self.work);
        self.work.commit_unchecked("Move on");
        self.push("HEAD:main");
        self.work.git(&["checkout", "-q", "-"]).ok();
    }

    /// Settles, then holds the check run for `main` to a conclusion and to words in its text.
    #[track_caller]
    pub fn expect(&self, pull: &Pull, conclusion: &str, words: &str) -> Value {
        self.settle();
        shows(pull.check_run(CHECK), conclusion, words)
    }

    /// Comments, settles, and gives the one reply.
    #[track_caller]
    pub fn ask(&self, pull: &Pull, login: &str, command: &str) -> String {
        let comment = pull.comment(login, command);
        self.settle();
        reply_to(pull, comment)
    }

    /// The data of the audit log's entries of one kind, oldest first.
    pub fn audit(&self, event: &str) -> Vec<Value> {
        let export = self.host.snodo(&["bot", "audit", "export"]).ok().stdout;
        let parse = |line| serde_json::from_str::<Value>(line).unwrap();
        let entries = export.lines().map(parse);
        let entries = entries.filter(|entry| entry["event"] == event);
        entries.map(|entry| entry["data"].clone()).collect()
    }

    /// The API requests that changed something, since requests were last taken.
    pub fn writes(&self) -> Vec<String> {
        let requests = self.github.take_requests().into_iter();
        let writes = requests.filter(|request| request.is_write());
        writes.map(|w| format!("{} {}", w.method, w.path)).collect()
    }
}

pub fn text_of(run: &Value) -> String {
    let part = |name: &str| run["output"][name].as_str().unwrap();
    format!("{}\n\n{}", part("title"), part("summary"))
}

#[track_caller]
pub fn shows(run: Option<Value>, conclusion: &str, words: &str) -> Value {
    let run = run.expect("there is a check run");
    let (found, text) = (&run["conclusion"], text_of(&run));
    assert_eq!(found, conclusion, "{text}");
    has(&text, words);
    run
}

#[track_caller]
pub fn has(text: &str, words: &str) {
    assert!(text.contains(words), "expected `{words}` in:\n{text}");
}

pub fn conclusion(pull: &Pull) -> Option<String> {
    Some(pull.check_run(CHECK)?["conclusion"].as_str()?.into())
}

/// The conclusion of every run on the head, oldest first.
pub fn conclusions(pull: &Pull) -> Vec<String> {
    let runs = pull.repository.check_runs(&pull.head()).into_iter().rev();
    let ours = runs.filter(|run| run["name"] == CHECK);
    ours.map(|run| run["conclusion"].as_str().unwrap().into())
        .collect()
}

#[track_caller]
fn only_comment(pull: &Pull, mark: &str) -> String {
    let all = pull.bot_comments();
    let found: Vec<_> = all.iter().filter(|body| body.starts_with(mark)).collect();
    assert_eq!(found.len(), 1, "{mark} in {all:#?}");
    found[0].clone()
}

#[track_caller]
pub fn reply_to(pull: &Pull, comment: u64) -> String {
    only_comment(pull, &format!("<!-- snodo-git reply to {comment} -->"))
}

/// The one comment that reports on the pull request.
#[track_caller]
pub fn report_comment(pull: &Pull) -> String {
    only_comment(pull, "<!-- snodo-git report -->")
}

/// The JSON in that comment.
#[track_caller]
pub fn payload(pull: &Pull) -> Value {
    let comment = report_comment(pull);
    let (_, block) = comment.rsplit_once("```json\n").unwrap();
    serde_json::from_str(block.split_once("\n```").unwrap().0).unwrap()
}

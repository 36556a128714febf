//! A repository: its identity, its state, and a test's handle on it.

use std::collections::{BTreeMap, HashMap};
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

use super::GitHub;
use super::accounts::{self, Access, Caller, organization, user};
use super::checks::CheckRun;
use super::comments::Comment;
use super::git::Git;
use super::merge_requests::MergeRequest;
use super::pulls::PullState;
use super::queue::MergeGroup;
use super::rules::Rules;
use super::site::{Site, lock};
use super::stacks::Stack;

pub(super) const DEFAULT_BRANCH: &str = "main";

const CONFIG: &str = "[uploadpack]\nallowReachableSHA1InWant = true\nallowFilter = true\n\
                      [receive]\nhideRefs = refs/pull\nautogc = false\n[maintenance]\nauto = false\n";

#[derive(Clone)]
pub(super) struct Identity {
    pub id: u64,
    /// "owner/name".
    pub name: String,
    pub git: Git,
    pub parent: Option<String>,
}

impl Identity {
    pub fn owner(&self) -> &str {
        self.name.split_once('/').unwrap().0
    }

    pub fn short_name(&self) -> &str {
        self.name.split_once('/').unwrap().1
    }

    pub fn json(&self, site: &Site) -> Value {
        let (url, name, fork) = (&site.url, &self.name, self.parent.is_some());
        let owner = if fork { user } else { organization };
        json!({
            "id": self.id, "name": self.short_name(), "full_name": name,
            "owner": owner(self.owner()), "private": true, "fork": fork,
            "default_branch": DEFAULT_BRANCH, "html_url": format!("{url}/{name}"),
            "url": format!("{url}/api/v3/repos/{name}"), "clone_url": format!("{url}/{name}.git"),
        })
    }
}

pub(super) struct State {
    pub site: Arc<Site>,
    pub identity: Identity,
    /// As the last sync found them.
    pub branches: BTreeMap<String, String>,
    pub tags: BTreeMap<String, String>,
    pub pushed_at: Option<String>,
    /// Set while a lagging read is answered.
    pub is_past: bool,
    /// Number N is at index N - 1.
    pub pulls: Vec<PullState>,
    pub checks: Vec<CheckRun>,
    pub check_history: Vec<Value>,
    pub comments: Vec<Comment>,
    /// The signer of each verified commit.
    pub signers: HashMap<String, String>,
    pub rules: Rules,
    pub queue: Vec<MergeGroup>,
    pub workflow_runs: Vec<Value>,
    /// The check runs that are jobs of those.
    pub jobs: Vec<u64>,
    pub reruns: Vec<u64>,
    pub forbidden_methods: Vec<&'static str>,
    pub stacks: Vec<Stack>,
    pub merge_requests: Vec<MergeRequest>,
    /// With their commits, oldest first.
    pub statuses: Vec<(String, Value)>,
}

impl State {
    pub fn git(&self) -> &Git {
        &self.identity.git
    }

    pub fn web_url(&self, path: &str) -> String {
        format!("{}/{}/{path}", self.site.url, self.identity.name)
    }

    pub fn api_url(&self, path: &str) -> String {
        format!(
            "{}/api/v3/repos/{}/{path}",
            self.site.url, self.identity.name
        )
    }

    /// Queues a webhook, if the App is installed here.
    pub fn announce(&self, event: &str, sender: &str, mut payload: Value) {
        if let Some(id) = self.site.installation(self.identity.owner()) {
            payload["installation"] = json!({"id": id});
            payload["repository"] = self.identity.json(&self.site);
            self.site.queue(event, sender, payload);
        }
    }
}

#[derive(Clone)]
pub struct Repository {
    pub(super) site: Arc<Site>,
    pub(super) identity: Identity,
    state: Arc<Mutex<State>>,
}

impl Repository {
    fn create(site: &Arc<Site>, name: &str, parent: Option<&Self>) -> Self {
        assert!(site.repository(name).is_none(), "{name} exists");
        let git = Git(site.root.join(format!("{name}.git")));
        std::fs::create_dir_all(&git.0).unwrap();
        match parent.map(|parent| parent.path().to_str().unwrap()) {
            Some(source) => git.run(&["clone", "--bare", "--template=", source, "."]),
            None => git.run(&["init", "--bare", "--template=", "-b", DEFAULT_BRANCH]),
        };
        let config = std::fs::File::options()
            .append(true)
            .open(git.0.join("config"));
        config.unwrap().write_all(CONFIG.as_bytes()).unwrap();
        let identity = Identity {
            id: site.next_id(),
            name: name.into(),
            git,
            parent: parent.map(|parent| parent.name().into()),
        };
        let state = Arc::new(Mutex::new(State {
            site: site.clone(),
            identity: identity.clone(),
            tags: BTreeMap::new(),
            pushed_at: None,
            is_past: false,
            branches: identity.git.refs("refs/heads/"),
            pulls: Vec::new(),
            checks: Vec::new(),
            check_history: Vec::new(),
            comments: Vec::new(),
            signers: HashMap::new(),
            rules: Rules::default(),
            queue: Vec::new(),
            workflow_runs: Vec::new(),
            jobs: Vec::new(),
            reruns: Vec::new(),
            forbidden_methods: Vec::new(),
            stacks: Vec::new(),
            merge_requests: Vec::new(),
            statuses: Vec::new(),
        }));
        let repository = Self {
            site: site.clone(),
            identity,
            state,
        };
        lock(&site.repositories).insert(name.to_lowercase(), repository.clone());
        repository
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// A copy under another owner, where the App is not installed.
    pub fn fork(&self, owner: &str) -> Self {
        let name = format!("{owner}/{}", self.identity.short_name());
        Self::create(&self.site, &name, Some(self))
    }

    /// Turns off "merge", "squash" or "rebase" for the API's merge.
    pub fn forbid_method(&self, method: &'static str) {
        self.state().forbidden_methods.push(method);
    }

    pub fn id(&self) -> u64 {
        self.identity.id
    }

    pub fn name(&self) -> &str {
        &self.identity.name
    }

    /// The bare repository, which takes pushes without a token.
    pub fn path(&self) -> &Path {
        &self.identity.git.0
    }

    pub fn url(&self) -> String {
        format!("{}/{}.git", self.site.url, self.name())
    }

    pub fn url_with(&self, token: &str) -> String {
        self.url()
            .replace("://", &format!("://x-access-token:{token}@"))
    }

    #[track_caller]
    pub fn sha(&self, revision: &str) -> String {
        self.identity
            .git
            .resolve(revision)
            .expect("the revision exists")
    }

    pub fn installation(&self) -> u64 {
        let id = self.site.installation(self.identity.owner());
        id.expect("the App is installed here")
    }

    pub fn installation_token(&self) -> String {
        let (id, only) = (self.installation(), Vec::new());
        self.site.issue_token(Caller::Installation { id, only })
    }

    /// A workflow's GITHUB_TOKEN.
    pub fn actions_token(&self, access: Access) -> String {
        self.site.issue_token(Caller::Actions {
            repository: self.id(),
            access,
        })
    }
}

impl GitHub {
    /// An empty repository "owner/name" with the App installed. Each owner is one installation.
    pub fn repository(&self, name: &str) -> Repository {
        let (site, repository) = (&self.site, Repository::create(&self.site, name, None));
        let (owner, short_name) = name.split_once('/').unwrap();
        let added = json!([{"id": repository.id(), "name": short_name, "full_name": name, "private": true}]);
        let (event, id, mut payload) = match site.installation(owner) {
            Some(id) => (
                "installation_repositories",
                id,
                json!({"action": "added", "repositories_added": added}),
            ),
            None => (
                "installation",
                site.next_id(),
                json!({"action": "created", "repositories": added}),
            ),
        };
        lock(&site.accounts).installations.insert(owner.into(), id);
        payload["installation"] = accounts::installation(id, owner);
        site.queue(event, owner, payload);
        repository
    }
}

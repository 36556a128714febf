//! GitHub's three ways to merge, and its test merge.

use super::git::Person;
use super::pulls::Pull;
use super::repository::State;

/// The signer of the commits that GitHub makes.
pub(super) const WEB_FLOW: &str = "web-flow";

#[derive(Clone, Copy, Debug)]
pub enum Method {
    Merge,
    Squash,
    Rebase,
}

impl Method {
    /// As a request or a rule spells it.
    pub(super) fn named(name: &str) -> Self {
        match &*name.to_lowercase() {
            "squash" => Self::Squash,
            "rebase" => Self::Rebase,
            _ => Self::Merge,
        }
    }
}

#[derive(Clone)]
pub(super) struct Merged {
    pub sha: String,
    pub by: String,
    /// What the merge added to the base.
    pub commits: Vec<String>,
}

/// What the merger typed in place of GitHub's wording.
#[derive(Default)]
pub(super) struct Wording<'a> {
    pub title: Option<&'a str>,
    pub message: Option<&'a str>,
}

impl State {
    fn person(&self, login: &str) -> Person {
        let email = format!("{login}@users.noreply.github.com");
        Person {
            name: login.into(),
            email,
            date: self.site.now(),
        }
    }

    /// As on GitHub, a push to the base leaves this stale until somebody reads the pull request.
    pub fn refresh_test_merge(&mut self, number: u64) {
        let (git, pull) = (self.git(), self.pull(number));
        let base = self
            .branches
            .get(&pull.base)
            .unwrap_or(&pull.base_sha)
            .clone();
        let head = pull.head_sha.clone();
        if !pull.is_open() || (&pull.tested.0, &pull.tested.1) == (&base, &head) {
            return;
        }
        let (author, message) = (
            self.person(&pull.author),
            format!("Merge {head} into {base}"),
        );
        let tree = git.merge_trees(&[&base, &head]);
        let merge = tree.map(|tree| git.commit(&tree, &[&base, &head], &author, &message));
        let name = format!("refs/pull/{number}/merge");
        match &merge {
            Some(sha) => git.run(&["update-ref", &name, sha]),
            None => git.run(&["update-ref", "-d", &name]),
        };
        let pull = self.pull_mut(number);
        (pull.test_merge, pull.tested) = (merge, (base, head));
    }

    /// The commit that merging onto `onto` gives, unless there is a conflict. No ref moves.
    pub fn build_merge(
        &mut self,
        number: u64,
        onto: &str,
        method: Method,
        by: &str,
        wording: &Wording,
    ) -> Option<String> {
        let (git, pull) = (self.git(), self.pull(number));
        // A merge commit takes the layers below with it. Otherwise they have landed as copies.
        let floor = (self.floor(number)).filter(|_| !matches!(method, Method::Merge));
        let start = floor.as_deref().unwrap_or(onto);
        let mut commits = git.commits(&git.range(start, &pull.head_sha));
        commits.retain(|commit| commit.parents.len() == 1);
        let (parents, author, title, message) = match method {
            Method::Merge => {
                let source = pull.label().replace(':', "/");
                let title = format!("Merge pull request #{number} from {source}");
                (vec![onto, &pull.head_sha], by, title, pull.title.clone())
            }
            Method::Squash => {
                let messages = commits.iter().map(|commit| format!("* {}", commit.message));
                let message = messages.collect::<Vec<_>>().join("\n\n");
                (
                    vec![onto],
                    &*pull.author,
                    format!("{} (#{number})", pull.title),
                    message,
                )
            }
            Method::Rebase => {
                return commits.iter().try_fold(onto.to_owned(), |tip, commit| {
                    let base = format!("--merge-base={}", commit.parents[0]);
                    let tree = git.merge_trees(&[&base, &tip, &commit.sha])?;
                    Some(git.commit(&tree, &[&tip], &commit.author, &commit.message))
                });
            }
        };
        let (title, message) = (
            wording.title.unwrap_or(&title),
            wording.message.unwrap_or(&message),
        );
        let base = floor.as_ref().map(|floor| format!("--merge-base={floor}"));
        let sides = base.as_deref().into_iter().chain([onto, &pull.head_sha]);
        let tree = git.merge_trees(&Vec::from_iter(sides))?;
        let sha = git.commit(
            &tree,
            &parents,
            &self.person(author),
            &format!("{title}\n\n{message}"),
        );
        self.signers.insert(sha.clone(), WEB_FLOW.into());
        Some(sha)
    }

    /// Merges without regard to required checks.
    pub fn merge(
        &mut self,
        number: u64,
        method: Method,
        by: &str,
        wording: &Wording,
    ) -> Option<String> {
        let pull = self.pull(number);
        if !pull.is_open() || pull.draft {
            return None;
        }
        let onto = self.branches.get(&pull.base)?.clone();
        let sha = self.build_merge(number, &onto, method, by, wording)?;
        self.land(number, &onto, &sha, by);
        Some(sha)
    }

    pub fn land(&mut self, number: u64, onto: &str, sha: &str, by: &str) {
        let base = format!("refs/heads/{}", self.target(number));
        self.git().run(&["update-ref", &base, sha, onto]);
        self.mark_merged(number, onto, sha, by);
        self.sync(by);
    }

    pub fn mark_merged(&mut self, number: u64, onto: &str, sha: &str, by: &str) {
        let commits = self.git().range(onto, sha);
        self.pull_mut(number).merged = Some(Merged {
            sha: sha.into(),
            by: by.into(),
            commits,
        });
        self.record(number, "merged", by, Some(sha));
        self.close(number, by);
    }
}

impl Pull {
    /// The merge button. Gives the base's new tip, or GitHub's reason for refusing.
    pub fn merge(&self, by: &str, method: Method) -> Result<String, String> {
        let mut state = self.repository.state();
        state.sync(by);
        state.check_layers(self.number)?;
        let merged = state.merge_layers(self.number, method, by);
        merged.ok_or("Pull Request is not mergeable".into())
    }

    /// An administrator's merge, whatever the checks say.
    #[track_caller]
    pub fn merge_bypassing(&self, by: &str, method: Method) -> String {
        let mut state = self.repository.state();
        state.sync(by);
        let merged = match state.is_stacked(self.number) {
            true => state.merge_layers(self.number, method, by),
            false => state.merge(self.number, method, by, &Wording::default()),
        };
        merged.expect("the pull request is open, ready and free of conflicts")
    }

    pub fn is_merged(&self) -> bool {
        self.repository.state().pull(self.number).merged.is_some()
    }

    /// The commit at refs/pull/N/merge, brought up to date. None while there is a conflict.
    pub fn test_merge(&self) -> Option<String> {
        let mut state = self.repository.state();
        state.refresh_test_merge(self.number);
        state.pull(self.number).test_merge.clone()
    }
}

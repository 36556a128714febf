//! GitHub's own stacks: chains of pull requests, each held to the rules of the chain's trunk.

use serde_json::{Value, json};

use super::merging::{Method, Wording};
use super::pulls::Pull;
use super::repository::{Repository, State};

#[derive(Clone)]
pub(super) struct Stack {
    id: u64,
    trunk: String,
    /// From the bottom up.
    pulls: Vec<u64>,
}

impl State {
    fn stack_of(&self, number: u64) -> Option<(&Stack, usize)> {
        let place = |stack: &Stack| stack.pulls.iter().position(|it| *it == number);
        (self.stacks.iter()).find_map(|stack| Some((stack, place(stack)?)))
    }

    pub fn is_stacked(&self, number: u64) -> bool {
        self.stack_of(number).is_some()
    }

    /// The branch that the pull request lands on.
    pub fn target(&self, number: u64) -> String {
        let trunk = self.stack_of(number).map(|(stack, _)| &stack.trunk);
        trunk.unwrap_or(&self.pull(number).base).clone()
    }

    /// The head of the layer that is its base.
    pub fn floor(&self, number: u64) -> Option<String> {
        let (stack, index) = self.stack_of(number)?;
        let below = self.pull(stack.pulls[index.checked_sub(1)?]);
        (below.head == self.pull(number).base).then(|| below.head_sha.clone())
    }

    /// What a merge of the pull request merges, from the bottom up.
    pub fn merged_with(&self, number: u64) -> Vec<u64> {
        let Some((stack, index)) = self.stack_of(number) else {
            return vec![number];
        };
        let layers = stack.pulls[..=index].iter().copied();
        layers
            .filter(|it| self.pull(*it).merged.is_none())
            .collect()
    }

    /// The field `stack` of a pull request.
    pub fn stack_json(&self, number: u64) -> Option<Value> {
        let (stack, index) = self.stack_of(number)?;
        Some(json!({
            "id": stack.id, "number": stack.id, "size": stack.pulls.len(), "position": index + 1,
            "base": {"ref": stack.trunk, "sha": self.branches[&stack.trunk]},
        }))
    }

    /// Newest first. With `holding`, only that pull request's.
    pub fn list_stacks(&self, holding: Option<u64>) -> Vec<Value> {
        let layer = |number: &u64| {
            let pull = self.pull(*number);
            json!({
                "number": number, "state": pull.state(), "draft": pull.draft,
                "merged_at": pull.merged.as_ref().and(pull.closed_at.as_ref()),
                "head": {"ref": pull.head, "sha": pull.head_sha},
            })
        };
        let stacks = self.stacks.iter().rev();
        let stacks = stacks.filter(|stack| holding.is_none_or(|it| stack.pulls.contains(&it)));
        let listed = stacks.map(|stack| {
            json!({
                "id": stack.id, "number": stack.id, "base": {"ref": stack.trunk},
                "open": stack.pulls.iter().any(|it| self.pull(*it).is_open()),
                "created_at": self.pull(stack.pulls[0]).created_at,
                "pull_requests": Vec::from_iter(stack.pulls.iter().map(layer)),
            })
        });
        listed.collect()
    }

    /// Whether every layer up to this one is ready, linear, and has the trunk's checks.
    pub fn check_layers(&self, number: u64) -> Result<(), String> {
        for layer in self.merged_with(number) {
            let pull = self.pull(layer);
            let floor = self.floor(layer);
            let is_linear = floor.is_none_or(|it| self.git().is_ancestor(&it, &pull.head_sha));
            if !pull.is_open() || pull.draft || !is_linear {
                return Err("Pull Request is not mergeable".into());
            }
            self.check_requirements(&self.target(layer), &pull.head_sha)?;
        }
        Ok(())
    }

    /// Lands it with the layers below in one push: as one merge commit, or else layer by layer.
    pub fn merge_layers(&mut self, number: u64, method: Method, by: &str) -> Option<String> {
        let (trunk, wording) = (self.target(number), Wording::default());
        let start = self.branches[&trunk].clone();
        let whole = match method {
            Method::Merge => Some(self.build_merge(number, &start, method, by, &wording)?),
            _ => None,
        };
        let (mut tip, mut landings) = (start.clone(), Vec::new());
        for layer in self.merged_with(number) {
            let onto = if whole.is_some() { start.clone() } else { tip };
            tip =
                (whole.clone()).or_else(|| self.build_merge(layer, &onto, method, by, &wording))?;
            landings.push((layer, onto, tip.clone()));
        }
        let name = format!("refs/heads/{trunk}");
        self.git().run(&["update-ref", &name, &tip, &start]);
        for (layer, onto, sha) in landings {
            self.mark_merged(layer, &onto, &sha, by);
        }
        self.sync(by);
        let next = self.stack_of(number);
        if let Some(next) = next.and_then(|(stack, index)| stack.pulls.get(index + 1).copied()) {
            self.retarget(next, &trunk, None);
        }
        Some(tip)
    }
}

impl Repository {
    /// Joins pull requests, from the bottom up, each of which has the last one's branch as its base.
    #[track_caller]
    pub fn stack(&self, by: &str, pulls: &[&Pull]) {
        let mut state = self.state();
        let pulls = Vec::from_iter(pulls.iter().map(|pull| pull.number));
        for pair in pulls.windows(2) {
            assert_eq!(state.pull(pair[0]).head, state.pull(pair[1]).base);
        }
        let stack = Stack {
            id: self.site.next_id(),
            trunk: state.pull(pulls[0]).base.clone(),
            pulls: pulls.clone(),
        };
        state.stacks.push(stack);
        for number in pulls {
            let details = json!({"stack": state.stack_json(number)});
            state.announce_pull(number, "stacked", by, details);
        }
    }
}

impl Pull {
    /// Dissolves its stack, for which GitHub has no webhook.
    pub fn unstack(&self) {
        let mut state = self.repository.state();
        (state.stacks).retain(|stack| !stack.pulls.contains(&self.number));
    }

    /// "Delete branch" after its merge. GitHub gives its base to those that had that branch.
    #[track_caller]
    pub fn delete_branch(&self, by: &str) {
        let mut state = self.repository.state();
        let pull = state.pull(self.number);
        assert!(pull.merged.is_some(), "it is merged");
        let (branch, base) = (pull.head.clone(), pull.base.clone());
        let above = (state.pulls.iter()).filter(|it| it.is_open() && it.base == branch);
        for number in Vec::from_iter(above.map(|it| it.number)) {
            state.retarget(number, &base, None);
        }
        let name = format!("refs/heads/{branch}");
        state.git().run(&["update-ref", "-d", &name]);
        state.sync(by);
    }
}

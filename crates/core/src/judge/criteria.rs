//! Model validators: what a model is shown, and what its tools can see.

use snodo_llm::{FilePatch, Question, Tree};
use snodo_protocol::{Phase, Severity, Validator};
use snodo_repo::{Change, Oid, Repo};
use snodo_support::{Result, text};

use super::{DEFAULT_TIMEOUT, RawVerdict, ValidationRun};
use crate::error::ValidatorError;
use crate::report::{Source, Verdict};

const DEFAULT_TOOL_TURNS: u32 = 10;

impl ValidationRun<'_> {
    pub(super) fn criteria(&self, validator: &Validator, tests: &[Verdict]) -> Result<RawVerdict> {
        let (repo, host, change) = (self.judge.repo, self.judge.host, self.work.change);
        let model = host.model_of(validator).ok_or(ValidatorError::NoModel)?;
        let mut criteria = validator.criteria.clone();
        let mut material = Vec::new();
        let mut show = |label: &str, text: String| material.push((label.to_owned(), text));
        if let Some(text) = self.work.text {
            show("the spec or commit message", text.to_owned());
        }
        let built_in = match validator.type_name.as_str() {
            "protocol" => {
                show("the modes of the protocol", self.profiles());
                Some("The work belongs to the current mode, and not to another.")
            }
            "acceptance" => {
                // No more than the severity: timings in the output would defeat the cache.
                let result = |verdict: &Verdict| {
                    let severity = verdict.capped_from.unwrap_or(verdict.severity).as_str();
                    let none = if verdict.no_tests {
                        " (there were no tests)"
                    } else {
                        ""
                    };
                    format!("{}: {severity}{none}\n", verdict.validator_id)
                };
                show("the test results", tests.iter().map(result).collect());
                Some("The change meets each acceptance criterion that the spec states.")
            }
            _ => None,
        };
        if criteria.is_empty() {
            criteria.push(String::from(built_in.ok_or(ValidatorError::NoCriteria)?));
        }

        // In `pre_execute` the text is judged, not the change.
        let files = (validator.phase != Phase::PreExecute).then(|| change.files());
        let patch = |file| {
            Ok(FilePatch {
                text: repo.patch(file)?,
                path: text::lossy(file.path),
            })
        };
        let patches: Vec<FilePatch> = files
            .into_iter()
            .flatten()
            .map(patch)
            .collect::<Result<_>>()?;
        let question = Question {
            model,
            validator_id: &validator.id,
            validator_type: &validator.type_name,
            phase: validator.phase.as_str(),
            criteria: &criteria,
            material: &material,
            patches: &patches,
            tools: &validator.tools,
            max_tool_turns: validator.max_tool_turns.unwrap_or(DEFAULT_TOOL_TURNS),
            timeout: validator.tooling.timeout.unwrap_or(DEFAULT_TIMEOUT),
            tree_key: &format!("{} {:?}", change.tree, change.parents),
        };
        let (tree, cache) = (Trees { repo, change }, repo.shared_path("verdicts"));
        tracing::debug!(validator = &*validator.id, "asking a model");
        let answer = snodo_llm::judge(
            &question,
            &tree,
            &host.environment,
            Some(&cache),
            &snodo_secrets::redact,
        )
        .map_err(|failure| ValidatorError::Model {
            cause: failure.cause,
            hint: failure.hint,
        })?;
        let severity = match answer.severity {
            snodo_llm::Severity::Pass => Severity::Pass,
            snodo_llm::Severity::Warn => Severity::Warn,
            snodo_llm::Severity::Blocker => Severity::Blocker,
        };
        Ok(RawVerdict {
            source: if answer.cached {
                Source::Cache
            } else {
                Source::Run
            },
            ..RawVerdict::new(severity, answer.justification)
        })
    }

    fn profiles(&self) -> String {
        let profile = |mode: &snodo_protocol::Mode| {
            let current = if *mode.id == *self.mode.id {
                " (current)"
            } else {
                ""
            };
            let tools: Vec<&str> = mode.tools.iter().map(|tool| &**tool).collect();
            format!(
                "{}{current}: {} Tools: {}.\n",
                mode.id,
                mode.description,
                tools.join(", ")
            )
        };
        self.judge.protocol.modes.iter().map(profile).collect()
    }
}

/// Git's objects only: no file on disk can be reached, and a link is read as its target's name.
struct Trees<'a> {
    repo: &'a Repo,
    change: &'a Change,
}

impl Trees<'_> {
    fn read(&self, tree: Option<Oid>, path: &str) -> Result<Vec<u8>, String> {
        let file = tree.map(|tree| self.repo.read_file(tree, path.as_bytes()));
        let file = file.transpose().map_err(|error| error.message)?.flatten();
        file.map(|content| content.to_vec())
            .ok_or("there is no such file".into())
    }
}

impl Tree for Trees<'_> {
    fn read_file(&self, path: &str) -> Result<Vec<u8>, String> {
        self.read(Some(self.change.tree), path)
    }

    fn read_old_file(&self, path: &str) -> Result<Vec<u8>, String> {
        self.read(self.change.old_tree, path)
    }

    fn list_files(&self, directory: &str) -> Result<Vec<String>, String> {
        let found = self.repo.lookup(self.change.tree, directory.as_bytes());
        let item = found
            .map_err(|error| error.message)?
            .filter(|item| item.is_tree());
        let files = self
            .repo
            .files(item.ok_or("there is no such directory")?.id);
        let files = files.map_err(|error| error.message)?.into_iter();
        let whole = |path: &[u8]| format!("{directory}/{}", text::lossy(path));
        Ok(files
            .map(|(path, _)| whole(&path).trim_start_matches('/').into())
            .collect())
    }

    fn log(&self, limit: usize) -> Result<String, String> {
        let mut log = String::new();
        let mut next = self.change.parents.first().copied();
        for _ in 0..limit {
            let Some(commit) = next.and_then(|id| self.repo.commit(id).ok()) else {
                break;
            };
            log += &format!("{} {}\n", snodo_repo::short(commit.id), commit.subject());
            next = commit.parents.first().copied();
        }
        Ok(log)
    }
}

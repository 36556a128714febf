//! Executes action.yml's own steps as a runner would.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::Value;
use snodo_testkit::sandbox::{Ran, Repo, binary};

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A path under .tools.
pub fn tool(path: &str) -> PathBuf {
    let path = Path::new(ROOT).join(".tools").join(path);
    assert!(path.exists(), "run scripts/test to install {path:?}");
    path
}

/// Read by PyYAML, so that the product's parser is not its own judge.
pub fn yaml(machine: &Repo, path: &Path) -> Value {
    let script = "import json, sys, yaml; json.dump(yaml.safe_load(open(sys.argv[1])), sys.stdout)";
    let (python, path) = (tool("python/bin/python"), path.to_str().unwrap());
    let ran = machine.feed(python.to_str().unwrap(), &["-c", script, path], "");
    ran.ok().json()
}

/// One job on a runner of its own, which has nobody's keys.
#[derive(Clone)]
pub struct Job {
    pub workspace: Repo,
    pub temporary: PathBuf,
    contexts: HashMap<String, String>,
}

pub struct Ended {
    /// The last step that ran.
    pub ran: Ran,
    pub outputs: HashMap<String, String>,
    pub summary: String,
}

impl Job {
    pub fn new(machine: &Repo, token: &str) -> Self {
        static JOBS: AtomicUsize = AtomicUsize::new(0);
        let root = machine.outside(&format!("runner {}", JOBS.fetch_add(1, Ordering::Relaxed)));
        let [workspace, temporary, home] = ["workspace", "temp", "home"].map(|name| {
            std::fs::create_dir_all(root.join(name)).unwrap();
            root.join(name)
        });
        let contexts = [
            ("github.token", token),
            ("github.action_repository", "example/snodo-git"),
            ("inputs.binary", binary()),
            ("inputs.wait", "0"),
        ];
        Self {
            workspace: (machine.at(&workspace).with("HOME", home))
                .with("GITHUB_WORKSPACE", &workspace)
                .with("GITHUB_ACTION_PATH", ROOT)
                .with("RUNNER_TEMP", &temporary),
            contexts: contexts.map(|(k, v)| (k.into(), v.into())).into(),
            temporary,
        }
    }

    pub fn input(mut self, name: &str, value: &str) -> Self {
        self.contexts.insert(format!("inputs.{name}"), value.into());
        self
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.workspace = self.workspace.with(name, value);
        self
    }

    pub fn on(self, event: &str, payload: &Value) -> Self {
        let path = self.temporary.join("event.json");
        self.workspace.write(&path, payload.to_string());
        self.with("GITHUB_EVENT_NAME", event)
            .with("GITHUB_EVENT_PATH", path.to_str().unwrap())
    }

    pub fn run(&self) -> Ended {
        self.run_steps(usize::MAX)
    }

    pub fn run_steps(&self, count: usize) -> Ended {
        static ACTION: OnceLock<Value> = OnceLock::new();
        let action =
            ACTION.get_or_init(|| yaml(&self.workspace, &Path::new(ROOT).join("action.yml")));
        let entries = |map: &Value| map.as_object().unwrap().clone();
        let mut contexts = self.contexts.clone();
        for (name, input) in entries(&action["inputs"]) {
            let default = evaluate(&input["default"], &contexts);
            contexts.entry(format!("inputs.{name}")).or_insert(default);
        }
        let file = |name: &str| self.temporary.join(name);
        self.workspace.write(file("summary"), "");
        let (mut last, mut outputs) = (None, HashMap::new());
        for step in action["runs"]["steps"]
            .as_array()
            .unwrap()
            .iter()
            .take(count)
        {
            let known = ["name", "id", "shell", "env", "run"];
            assert!(entries(step).keys().all(|key| known.contains(&&**key)));
            let script = step["run"].as_str().unwrap();
            assert!(step["shell"] == "bash" && !script.contains("${{"));
            self.workspace.write(file("step.sh"), script);
            self.workspace.write(file("output"), "");
            let mut shell = (self.workspace.with("GITHUB_OUTPUT", file("output")))
                .with("GITHUB_STEP_SUMMARY", file("summary"))
                .with("GITHUB_ENV", file("env"))
                .with("GITHUB_PATH", file("path"));
            for (name, value) in entries(&step["env"]) {
                shell = shell.with(&name, evaluate(&value, &contexts));
            }
            let script = file("step.sh");
            let flags = ["--noprofile", "--norc", "-eo", "pipefail"];
            let arguments = [&flags[..], &[script.to_str().unwrap()]].concat();
            let ran = shell.feed("bash", &arguments, "");
            for line in shell.read(file("output")).lines() {
                let (id, (name, value)) = (step["id"].as_str(), line.split_once('=').unwrap());
                let key = format!("steps.{}.outputs.{name}", id.unwrap());
                contexts.insert(key.clone(), value.into());
                outputs.insert(key, value.into());
            }
            if last.insert(ran).status != 0 {
                break;
            }
        }
        for (name, output) in entries(&action["outputs"]) {
            outputs.insert(name, evaluate(&output["value"], &contexts));
        }
        Ended {
            ran: last.unwrap(),
            summary: self.workspace.read(file("summary")),
            outputs,
        }
    }
}

/// A literal, or one name in `${{ }}`. As on a runner, an output that was not set is empty.
fn evaluate(value: &Value, contexts: &HashMap<String, String>) -> String {
    let text = value.as_str().unwrap();
    let Some(name) = text.strip_prefix("${{ ") else {
        return text.into();
    };
    match name.strip_suffix(" }}").unwrap() {
        name if name.starts_with("steps.") => contexts.get(name).cloned().unwrap_or_default(),
        name => contexts[name].clone(),
    }
}

impl Ended {
    pub fn report(&self) -> Value {
        serde_json::from_slice(&std::fs::read(&self.outputs["report"]).unwrap()).unwrap()
    }

    /// The exit status, the output and the report agree on `outcome`, with exactly these findings.
    #[track_caller]
    pub fn is(self, outcome: &str, codes: &[&str]) -> Self {
        let status = match outcome {
            "pass" => 0,
            "could_not_check" => 2,
            "escalated" => 3,
            _ => 1,
        };
        assert_eq!(self.ran.status, status, "{}", self.ran);
        assert_eq!(self.outputs["outcome"], outcome, "{}", self.ran);
        let report = self.report();
        let findings = report["findings"].as_array().unwrap().iter();
        let mut found: Vec<_> = findings.map(|f| f["code"].as_str().unwrap()).collect();
        found.sort_unstable();
        found.dedup();
        assert_eq!(found, codes, "{}", self.ran);
        assert!(self.summary.contains("### snodo-git: "));
        self
    }

    /// Both the log and the summary say it.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.summary.contains(words), "{}", self.summary);
        let ran = self.ran.says(words);
        Self { ran, ..self }
    }
}

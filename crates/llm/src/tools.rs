//! The read-only tools. They see the [`Tree`] and the diff, never the file system or a named ref.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};

use crate::scrub::{Scrubber, prefix};
use crate::{CouldNotRun, FilePatch, Question, Tree};

const LONGEST_RESULT: usize = 32_000;
const LARGEST_FILE: usize = 4 << 20;
const USUAL_COMMITS: usize = 10;
const MOST_COMMITS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tool {
    ReadFile,
    ReadFileLines,
    ListFiles,
    GitShow,
    GitLog,
    ReadDiff,
    SummarizeDirectory,
}

const ALL: [Tool; 7] = [
    Tool::ReadFile,
    Tool::ReadFileLines,
    Tool::ListFiles,
    Tool::GitShow,
    Tool::GitLog,
    Tool::ReadDiff,
    Tool::SummarizeDirectory,
];

impl Tool {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::ReadFile => "read_file",
            Self::ReadFileLines => "read_file_lines",
            Self::ListFiles => "list_files",
            Self::GitShow => "git_show",
            Self::GitLog => "git_log",
            Self::ReadDiff => "read_diff_between_refs",
            Self::SummarizeDirectory => "summarize_directory",
        }
    }

    pub(crate) fn function(self) -> Value {
        let path = json!({"type": "string", "description": "Relative to the repository's root"});
        let number = json!({"type": "integer"});
        let (description, properties, required): (_, _, &[&str]) = match self {
            Self::ReadFile => (
                "Reads a file with the change applied.",
                json!({"path": path}),
                &["path"],
            ),
            Self::ReadFileLines => (
                "Reads lines start to end of a file, counted from 1, with the change applied.",
                json!({"path": path, "start": number, "end": number}),
                &["path", "start", "end"],
            ),
            Self::ListFiles => (
                "Lists the files under a directory, by default the root.",
                json!({"directory": path}),
                &[],
            ),
            Self::GitShow => (
                "Reads a file as it was before the change (the default) or after it.",
                json!({"path": path, "ref": {"type": "string", "enum": ["before", "after"]}}),
                &["path"],
            ),
            Self::GitLog => (
                "Lists the most recent commits.",
                json!({"limit": number}),
                &[],
            ),
            Self::ReadDiff => (
                "Shows the change under judgement, for one file or directory or for all.",
                json!({"path": path}),
                &[],
            ),
            Self::SummarizeDirectory => (
                "Counts the files under a directory, by subdirectory and by extension.",
                json!({"directory": path}),
                &[],
            ),
        };
        json!({
            "name": self.name(),
            "description": description,
            "parameters": {"type": "object", "properties": properties, "required": required},
        })
    }
}

/// The validator's tools in a fixed order, so that reordering them does not miss the cache.
pub(crate) fn offered(question: &Question<'_>) -> Result<Vec<Tool>, CouldNotRun> {
    let names = ALL.map(Tool::name);
    let mut listed = question.tools.iter();
    if let Some(unknown) = listed.find(|name| !names.contains(&name.as_str())) {
        return Err(CouldNotRun::new(
            format!("{unknown:?} is not a tool that a model validator can have"),
            format!("choose from {}", names.join(", ")),
        ));
    }
    Ok(ALL
        .into_iter()
        .filter(|_| question.max_tool_turns > 0)
        .filter(|tool| question.tools.iter().any(|name| name == tool.name()))
        .collect())
}

pub(crate) struct Toolbox<'a> {
    tools: &'a [Tool],
    tree: &'a dyn Tree,
    patches: &'a [FilePatch],
    scrubber: &'a Scrubber<'a>,
    /// The bytes of context still free for results.
    room: usize,
}

impl<'a> Toolbox<'a> {
    pub(crate) fn new(
        tools: &'a [Tool],
        tree: &'a dyn Tree,
        patches: &'a [FilePatch],
        scrubber: &'a Scrubber<'a>,
        room: usize,
    ) -> Self {
        Self {
            tools,
            tree,
            patches,
            scrubber,
            room,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.tools.is_empty()
    }

    /// A failed call is a result like any other: the model can try something else.
    pub(crate) fn call(&mut self, name: &str, arguments: &str) -> String {
        let output = self
            .run(name, arguments)
            .unwrap_or_else(|error| self.scrubber.clean(&format!("error: {error}")));
        let shown = prefix(&output, self.room.min(LONGEST_RESULT));
        self.room -= shown.len();
        if shown.len() == output.len() {
            return output;
        }
        format!(
            "{shown}\n[cut: {} of {} bytes shown; there is room for {} more bytes of results]",
            shown.len(),
            output.len(),
            self.room
        )
    }

    /// The output is redacted.
    fn run(&self, name: &str, arguments: &str) -> Result<String, String> {
        let tool = self
            .tools
            .iter()
            .find(|tool| tool.name() == name)
            .ok_or_else(|| format!("{name:?} is not one of your tools"))?;
        let arguments: Value = match arguments.trim() {
            "" => Value::Null,
            text => serde_json::from_str(text).map_err(|_| "the arguments are not JSON")?,
        };
        let file = || match place(&arguments, "path")? {
            path if path.is_empty() => Err("`path` must name a file".to_owned()),
            path => Ok(path),
        };
        let output = match tool {
            Tool::ReadFile => text(self.tree.read_file(&file()?)?)?,
            Tool::ReadFileLines => {
                // Redacted whole, since a range could otherwise pick the middle out of a key.
                let whole = self.scrubber.clean(&text(self.tree.read_file(&file()?)?)?);
                return lines(&whole, &arguments);
            }
            Tool::GitShow => match arguments["ref"].as_str().unwrap_or("before") {
                "before" => text(self.tree.read_old_file(&file()?)?)?,
                "after" => text(self.tree.read_file(&file()?)?)?,
                _ => return Err("`ref` is \"before\" or \"after\"".into()),
            },
            Tool::ListFiles => {
                let directory = place(&arguments, "directory")?;
                self.tree.list_files(&directory)?.join("\n")
            }
            Tool::SummarizeDirectory => {
                let directory = place(&arguments, "directory")?;
                summary(&directory, &self.tree.list_files(&directory)?)
            }
            Tool::GitLog => {
                let limit = number(&arguments["limit"]).unwrap_or(USUAL_COMMITS);
                self.tree.log(limit.clamp(1, MOST_COMMITS))?
            }
            Tool::ReadDiff => return self.diff(&place(&arguments, "path")?),
        };
        Ok(self.scrubber.clean(&output))
    }

    fn diff(&self, under: &str) -> Result<String, String> {
        let files: Vec<_> = self
            .patches
            .iter()
            .filter(|patch| Path::new(&patch.path).starts_with(under))
            .map(|patch| format!("File {:?}\n{}", patch.path, patch.text))
            .map(|text| self.scrubber.clean(&text))
            .collect();
        if files.is_empty() {
            return Err("the change touches nothing there".into());
        }
        Ok(files.join("\n"))
    }
}

/// The path under `key` in the form that [`Tree`] takes. The root is the empty string.
fn place(arguments: &Value, key: &str) -> Result<String, String> {
    let path = match &arguments[key] {
        Value::Null => "",
        Value::String(path) => path,
        _ => return Err(format!("`{key}` must be a string")),
    };
    let steps: Vec<_> = path
        .split('/')
        .filter(|step| !matches!(*step, "" | "."))
        .collect();
    let absolute = path.starts_with('/') && !steps.is_empty();
    if absolute || steps.contains(&"..") || path.contains('\0') {
        return Err(format!("`{key}` must be a path inside the repository"));
    }
    Ok(steps.join("/"))
}

fn number(value: &Value) -> Option<usize> {
    match value {
        Value::String(text) => text.trim().parse().ok(),
        other => usize::try_from(other.as_u64()?).ok(),
    }
}

fn text(bytes: Vec<u8>) -> Result<String, String> {
    if bytes.len() > LARGEST_FILE {
        return Err(format!("the file is too large: {} bytes", bytes.len()));
    }
    // This also turns away UTF-16, in which redaction would recognise nothing.
    if bytes.contains(&0) {
        return Err(format!("the file is binary: {} bytes", bytes.len()));
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn lines(text: &str, arguments: &Value) -> Result<String, String> {
    let count = text.lines().count();
    let range = number(&arguments["start"]).zip(number(&arguments["end"]));
    let (start, end) = range
        .filter(|(start, end)| (1..=count).contains(start) && start <= end)
        .ok_or_else(|| format!("give `start` and `end` in order; the file has {count} lines"))?;
    Ok(text
        .lines()
        .zip(1_usize..)
        .take(end)
        .skip(start - 1)
        .map(|(line, number)| format!("{number}: {line}\n"))
        .collect())
}

fn summary(directory: &str, files: &[String]) -> String {
    let inside = format!("{directory}/");
    let mut directories = BTreeMap::<_, usize>::new();
    let mut extensions = BTreeMap::<_, usize>::new();
    for file in files {
        let file = file.strip_prefix(&inside).unwrap_or(file);
        let first = file.split_once('/').map_or(".", |(first, _)| first);
        *directories.entry(format!("{first}/")).or_default() += 1;
        if let Some(extension) = Path::new(file).extension() {
            *extensions
                .entry(format!("*.{}", extension.display()))
                .or_default() += 1;
        }
    }
    let mut text = format!("{} files\n", files.len());
    for (group, count) in directories.iter().chain(&extensions) {
        text += &format!("{group} {count}\n");
    }
    text
}

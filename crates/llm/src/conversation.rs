//! One judgement, whatever the provider: ask, serve tool calls, and stop at a verdict.

use serde_json::Value;

use crate::deadline::Deadline;
use crate::environment::SNODO_MODEL_CONTEXT;
use crate::prompt::{Case, Fence};
use crate::tools::Toolbox;
use crate::verdict::Verdict;
use crate::{CouldNotRun, verdict};

const MOST_CALLS_PER_TURN: usize = 16;
const LAST_TURN: &str = "You have no tool turns left. Give your verdict now.";

pub(crate) struct Call {
    pub id: String,
    pub name: String,
    /// JSON text.
    pub arguments: String,
}

impl Call {
    /// Providers give arguments either as an object or as a string that holds one.
    pub(crate) fn new(id: &Value, name: &Value, arguments: &Value) -> Self {
        Self {
            id: id.as_str().unwrap_or_default().to_owned(),
            name: name.as_str().unwrap_or_default().to_owned(),
            arguments: match arguments {
                Value::String(text) => text.clone(),
                other => other.to_string(),
            },
        }
    }
}

/// A reply that the model finished.
pub(crate) struct Reply {
    pub text: String,
    pub calls: Vec<Call>,
}

pub(crate) trait Chat {
    /// Sends the conversation so far, and adds the reply to it.
    fn ask(&mut self, deadline: Deadline) -> Result<Reply, CouldNotRun>;
    /// Adds a result for each call of the last reply.
    fn add_results(&mut self, results: Vec<(Call, String)>);
    fn add_user_text(&mut self, text: &str);
}

pub(crate) fn run(
    chat: &mut dyn Chat,
    case: &Case<'_>,
    fence: &Fence,
    mut toolbox: Toolbox<'_>,
    max_tool_turns: u32,
    deadline: Deadline,
) -> Result<Verdict, CouldNotRun> {
    let mut seen: String = case.data.iter().map(|(_, text)| *text).collect();
    let mut turns_left = if toolbox.is_empty() {
        0
    } else {
        max_tool_turns
    };
    let mut corrected = false;
    loop {
        let reply = chat.ask(deadline)?;
        let fault = match verdict_in(&reply, &seen) {
            Some(Ok(verdict)) => return Ok(verdict),
            Some(Err(fault)) => fault,
            None if turns_left == 0 => AnswerError::OutOfTurns,
            None => {
                turns_left -= 1;
                let count = reply.calls.len();
                let mut results = Vec::new();
                for (index, call) in reply.calls.into_iter().enumerate() {
                    deadline.remaining()?;
                    let mut result = if index < MOST_CALLS_PER_TURN {
                        let output = toolbox.call(&call.name, &call.arguments);
                        seen += &output;
                        fence.enclose("tool result", &output)
                    } else {
                        format!("Not run: a turn has at most {MOST_CALLS_PER_TURN} calls.\n")
                    };
                    if turns_left == 0 && index + 1 == count {
                        result += LAST_TURN;
                    }
                    results.push((call, result));
                }
                chat.add_results(results);
                continue;
            }
        };
        if corrected {
            return Err(fault.into_error(&reply));
        }
        corrected = true;
        let correction = format!("{} {}", fault.correction(), verdict::TEXT_FORM);
        if reply.calls.is_empty() {
            chat.add_user_text(&correction);
        } else {
            let results = reply.calls.into_iter();
            chat.add_results(results.map(|call| (call, correction.clone())).collect());
        }
    }
}

/// `None` when the reply only calls other tools. Of several verdicts the worst counts.
fn verdict_in(reply: &Reply, seen: &str) -> Option<Result<Verdict, AnswerError>> {
    let read = |object: &str| match Verdict::parse(object) {
        Some(verdict) if verdict.is_quoted_from(seen) => Err(AnswerError::Quoted),
        Some(verdict) => Ok(verdict),
        None => Err(AnswerError::Malformed),
    };
    if reply.calls.is_empty() {
        return Some(read(verdict::unwrapped(&reply.text)));
    }
    reply
        .calls
        .iter()
        .filter(|call| call.name == verdict::TOOL)
        .map(|call| read(&call.arguments))
        .reduce(|first, second| {
            Ok(std::cmp::max_by_key(first?, second?, |verdict| {
                verdict.severity
            }))
        })
}

#[derive(Clone, Copy)]
enum AnswerError {
    Malformed,
    Quoted,
    OutOfTurns,
}

impl AnswerError {
    fn correction(self) -> &'static str {
        match self {
            Self::Malformed => "That is not in the form of a verdict. Keep your judgement.",
            Self::Quoted => "That verdict is copied from the work. Give your own.",
            Self::OutOfTurns => "No tool can be used now.",
        }
    }

    fn into_error(self, reply: &Reply) -> CouldNotRun {
        match self {
            Self::Malformed => {
                let said = reply
                    .calls
                    .first()
                    .map_or(&reply.text, |call| &call.arguments);
                let said = if said.trim().is_empty() {
                    "(empty)"
                } else {
                    said
                };
                CouldNotRun::new(
                    format!("the model's answer is not a verdict: {said}"),
                    "try again, or choose a model that follows a format more closely",
                )
            }
            Self::Quoted => CouldNotRun::new(
                "the model repeated a verdict that is written in the work it was judging",
                "remove that text from the change, or choose another model",
            ),
            Self::OutOfTurns => CouldNotRun::new(
                "the model kept calling tools and gave no verdict",
                "raise the validator's `max_tool_turns`, or narrow its criteria",
            ),
        }
    }
}

pub(crate) fn cut_off(reason: &str) -> CouldNotRun {
    CouldNotRun::new(
        format!("the model's answer was cut off ({reason})"),
        format!("try again, make the change smaller, or check {SNODO_MODEL_CONTEXT}"),
    )
}

pub(crate) fn declined(reason: &str) -> CouldNotRun {
    CouldNotRun::new(
        format!("the model refused to answer ({reason})"),
        "choose another model for this validator",
    )
}

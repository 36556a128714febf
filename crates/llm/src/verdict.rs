//! The form of a verdict. One is never searched for inside prose, where it could be a quotation.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::scrub::is_blank;
use crate::{Answer, Severity};

pub(crate) const TOOL: &str = "submit_verdict";
pub(crate) const TEXT_FORM: &str = "Give your verdict as one JSON object with nothing before or after \
    it: {\"justification\": TEXT, \"severity\": \"pass\" or \"warn\" or \"blocker\"}";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Verdict {
    pub severity: Severity,
    pub justification: String,
}

impl Verdict {
    /// Reads a JSON object. Unknown keys are ignored; a repeated one is ambiguous and refused.
    pub(crate) fn parse(object: &str) -> Option<Self> {
        #[derive(Deserialize)]
        struct Fields {
            #[serde(alias = "Severity")]
            severity: String,
            #[serde(alias = "Justification")]
            justification: String,
        }
        if !object.trim_start().starts_with('{') {
            return None;
        }
        let fields: Fields = serde_json::from_str(object).ok()?;
        let severity = match fields.severity.trim().to_ascii_lowercase().as_str() {
            "pass" => Severity::Pass,
            "warn" | "warning" => Severity::Warn,
            "blocker" | "block" => Severity::Blocker,
            _ => return None,
        };
        // A refusal is not thrown away for want of a reason: asking again could turn it.
        let justification = match fields.justification.trim_matches(is_blank) {
            "" if severity == Severity::Pass => return None,
            "" => "the model gave no reason",
            text => text,
        };
        Some(Self {
            severity,
            justification: justification.to_owned(),
        })
    }

    pub(crate) fn word(&self) -> &'static str {
        match self.severity {
            Severity::Pass => "pass",
            Severity::Warn => "warn",
            Severity::Blocker => "blocker",
        }
    }

    /// Whether `data` spells out this very verdict, however it is quoted, escaped or laid out.
    pub(crate) fn is_quoted_from(&self, data: &str) -> bool {
        let data = letters(data);
        let severity = format!("severity{}", self.word());
        let justification = format!("justification{}", letters(&self.justification));
        data.contains(&format!("{severity}{justification}"))
            || data.contains(&format!("{justification}{severity}"))
    }

    pub(crate) fn into_answer(self, cached: bool) -> Answer {
        Answer {
            severity: self.severity,
            justification: self.justification,
            cached,
        }
    }
}

fn letters(text: &str) -> String {
    text.replace("\\n", "")
        .chars()
        .filter(|each| each.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// Removes what harmlessly surrounds a whole answer: a leading reasoning block and a code fence.
pub(crate) fn unwrapped(answer: &str) -> &str {
    let mut text = answer.trim_start_matches('\u{feff}').trim();
    if text.starts_with("<think>")
        && let Some((_, rest)) = text.split_once("</think>")
    {
        text = rest.trim();
    }
    match text
        .strip_prefix("```")
        .and_then(|rest| rest.strip_suffix("```"))
    {
        Some(inner) => inner
            .trim_start_matches(|each: char| each.is_ascii_alphabetic())
            .trim_matches('`')
            .trim(),
        None => text,
    }
}

pub(crate) fn schema() -> Value {
    json!({
        "type": "object",
        "properties": {
            "justification": {"type": "string"},
            "severity": {"type": "string", "enum": ["pass", "warn", "blocker"]},
        },
        "required": ["justification", "severity"],
    })
}

pub(crate) fn function() -> Value {
    json!({
        "name": TOOL,
        "description": "Gives your verdict and ends the review.",
        "parameters": schema(),
    })
}

//! Model names. A repository chooses them, so one can select no program, flag or endpoint.

use crate::CouldNotRun;
use crate::cli::{PRESETS, Preset};

const LONGEST: usize = 200;

pub(crate) enum Name<'a> {
    Anthropic(&'a str),
    OpenAi(&'a str),
    Ollama(&'a str),
    Cli(&'static Preset, Option<&'a str>),
}

pub(crate) fn parse(model: &str) -> Result<Name<'_>, CouldNotRun> {
    let invalid = |hint: &str| CouldNotRun::new(format!("{model:?} is not a model name"), hint);
    let forms = "write anthropic/NAME, openai/NAME, ollama/NAME or cli/NAME";
    let (provider, name) = model
        .split_once('/')
        .filter(|(_, name)| !name.is_empty())
        .ok_or_else(|| invalid(forms))?;
    if name.len() > LONGEST || !name.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(invalid(&format!(
            "a name is at most {LONGEST} ASCII characters, with no spaces"
        )));
    }
    match provider {
        "anthropic" => Ok(Name::Anthropic(name)),
        "openai" => Ok(Name::OpenAi(name)),
        "ollama" => Ok(Name::Ollama(name)),
        "cli" => {
            let (agent, choice) = match name.split_once('/') {
                Some((agent, choice)) => (agent, Some(choice)),
                None => (name, None),
            };
            let Some(preset) = PRESETS.iter().find(|preset| preset.name == agent) else {
                let known: Vec<_> = PRESETS.iter().map(|preset| preset.name).collect();
                return Err(invalid(&format!("the agents are {}", known.join(", "))));
            };
            if choice.is_some_and(|choice| !is_plain_argument(choice)) {
                return Err(invalid(
                    "an agent's model starts with a letter or digit and holds only those and ._-:/@[]",
                ));
            }
            Ok(Name::Cli(preset, choice))
        }
        _ => Err(invalid(forms)),
    }
}

fn is_plain_argument(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && !text.contains("://")
        && text
            .chars()
            .all(|each| each.is_ascii_alphanumeric() || "._-:/@[]".contains(each))
}

//! The protocols that `install` can write.
//!
//! Each file in `templates/` is a well-formed protocol as it stands. Lines that start with
//! `#model ` are switched on by a model, and `#tests ` by a test command.

use serde_json::json;
use snodo_support::Result;

use crate::error::SetupError;

pub struct Template {
    pub name: &'static str,
    text: &'static str,
    /// As earlier releases wrote it, which tells `upgrade` what a team has changed since.
    earlier: &'static [&'static str],
}

macro_rules! template {
    ($name:literal) => {
        Template {
            name: $name,
            text: include_str!(concat!("../../../templates/", $name, ".yml")),
            earlier: &[include_str!(concat!(
                "../../../templates/v1/",
                $name,
                ".yml"
            ))],
        }
    };
}

/// The first is the default.
pub static ALL: [Template; 5] = [
    template!("solo"),
    template!("2+n"),
    template!("team"),
    template!("bugfix-surgeon"),
    template!("feature-warden"),
];

pub fn find(name: &str) -> Result<&'static Template> {
    let found = ALL
        .iter()
        .find(|found| found.name.eq_ignore_ascii_case(name));
    found.ok_or_else(|| {
        let names: Vec<&str> = ALL.iter().map(|found| found.name).collect();
        SetupError::UnknownTemplate {
            name: name.into(),
            names: names.join(", "),
        }
        .into()
    })
}

impl Template {
    /// Today's first.
    pub(crate) fn versions(&self) -> impl Iterator<Item = Self> {
        let texts = [&self.text].into_iter().chain(self.earlier);
        texts.map(|text| Self { text, ..*self })
    }

    pub fn render(&self, test_command: Option<&str>, model: Option<&str>) -> String {
        let switches = [
            ("#tests ", "TEST_COMMAND", test_command),
            ("#model ", "MODEL_NAME", model),
        ];
        let render = |line: &str| {
            for (mark, placeholder, value) in switches {
                if let Some(line) = line.strip_prefix(mark) {
                    // JSON's strings are YAML's too, so no value can break out of its line.
                    return value.map(|value| line.replace(placeholder, &json!(value).to_string()));
                }
            }
            Some(line.to_owned())
        };
        self.text
            .lines()
            .filter_map(render)
            .map(|line| line + "\n")
            .collect()
    }
}

/// A rendered template with `gate.fold_tokens` set.
pub(crate) fn with_folded_tokens(protocol: &str, linter: &str) -> String {
    let setting =
        format!("\ngate:\n  # {linter} limits the length of a line.\n  fold_tokens: true\n");
    protocol.replacen("\ngate:\n", &setting, 1)
}

/// A rendered template whose tests run once for each push.
pub(crate) fn with_tests_on_push(protocol: &str) -> String {
    ["quality", "regression", "reproduces"]
        .iter()
        .fold(protocol.to_owned(), |text, kind| {
            let start = format!("validator_type: {kind}\n    evaluation_phase: ");
            text.replace(
                &format!("{start}post_execute"),
                &format!("{start}mode_transition"),
            )
        })
}

#[cfg(test)]
mod tests {
    use snodo_protocol::{ValidatorKind, load};

    use super::ALL;

    #[test]
    fn every_template_is_well_formed_and_needs_a_model_only_when_given_one() {
        let command = "echo \"a: b\" # 'c'\nmake";
        for template in &ALL {
            for (tests, model) in [
                (None, None),
                (Some(command), None),
                (Some(command), Some("cli/claude")),
            ] {
                let loaded = load(template.render(tests, model).as_bytes()).unwrap();
                assert!(
                    loaded.notices.is_empty(),
                    "{}: {:?}",
                    template.name,
                    loaded.notices
                );
                let protocol = loaded.protocol;
                let of = |kind| protocol.validators.iter().filter(move |v| v.kind == kind);
                assert_eq!(of(ValidatorKind::Model).next().is_some(), model.is_some());
                assert!(of(ValidatorKind::Model).all(|v| v.model.as_deref() == model));
                assert_eq!(
                    of(ValidatorKind::Quality)
                        .next()
                        .unwrap()
                        .tooling
                        .test_command
                        .as_deref(),
                    tests
                );
                assert!(
                    protocol
                        .protected_paths
                        .matches(b".github/workflows/ci.yml")
                );
            }
            let on_push = super::with_tests_on_push(&template.render(None, None));
            let mut validators = load(on_push.as_bytes()).unwrap().protocol.validators;
            validators.retain(|validator| validator.kind.runs_commands());
            assert!(
                validators
                    .iter()
                    .all(|it| it.phase == snodo_protocol::Phase::ModeTransition)
            );
            assert!(load(template.text.as_bytes()).is_ok());
            let folded = super::with_folded_tokens(&template.render(None, None), "gitlint");
            assert!(load(folded.as_bytes()).unwrap().protocol.folds_tokens());
        }
    }
}

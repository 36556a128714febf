//! GitHub's published description of its routes and webhooks, as outside/reduce.mjs leaves it.

use std::collections::{BTreeMap, HashMap};
use std::sync::{LazyLock, OnceLock};

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::outside::installed;
use super::schema::{self, Unknown};

pub type Parameters = BTreeMap<String, String>;

struct Description {
    entries: HashMap<&'static str, (&'static str, OnceLock<Value>)>,
    /// Each route's key, with its method followed by the segments of its path.
    routes: Vec<(&'static str, Vec<&'static str>)>,
}

static DESCRIPTION: LazyLock<Description> = LazyLock::new(|| {
    let text = std::fs::read_to_string(installed(FILE)).unwrap().leak();
    let lines = text.lines().filter_map(|line| line.split_once('\t'));
    let entries: HashMap<_, _> = lines
        .map(|(key, json)| (key, (json, OnceLock::new())))
        .collect();
    let route = |key: &&'static str| {
        let parts = key.strip_prefix("route ")?.split('/');
        Some((*key, parts.map(str::trim).collect()))
    };
    let mut routes: Vec<(_, Vec<_>)> = entries.keys().filter_map(route).collect();
    // The most literal template wins: /issues/comments/{id} before /issues/{number}/{...}.
    routes.sort_by_cached_key(|(key, parts)| {
        let literals = parts.iter().filter(|part| !part.starts_with('{')).count();
        (std::cmp::Reverse(literals), *key)
    });
    Description { entries, routes }
});

pub const FILE: &str = "github-description.tsv";

pub fn entry(key: &str) -> &'static Value {
    let found = DESCRIPTION.entries.get(key);
    let (json, parsed) = found.unwrap_or_else(|| panic!("GitHub describes no `{key}`"));
    parsed.get_or_init(|| serde_json::from_str(json).unwrap())
}

pub struct Operation(&'static Value);

impl Operation {
    pub fn find(method: &str, path: &str) -> Option<(Self, Parameters)> {
        let parts: Vec<&str> = [method]
            .into_iter()
            .chain(path.split('/').skip(1))
            .collect();
        let mut routes = DESCRIPTION.routes.iter();
        routes.find_map(|(key, template)| {
            let parameters = capture(template, &parts)?;
            Some((Self(entry(key)), parameters))
        })
    }

    pub fn id(&self) -> &'static str {
        self.0["id"].as_str().unwrap()
    }

    pub fn check_request(&self, query: &Parameters, body: &Value) -> Result<(), String> {
        for (name, text) in query {
            let unknown = || format!("unknown query parameter `{name}`");
            let schema = self.0["query"].get(name).ok_or_else(unknown)?;
            let typed = serde_json::from_str(text).unwrap_or(json!(text));
            schema::check(schema, &typed, Unknown::Refused)
                .or_else(|_| schema::check(schema, &json!(text), Unknown::Refused))
                .map_err(|problem| format!("query parameter {name}{problem}"))?;
        }
        if body.is_null() && self.0["needsBody"] == false {
            return Ok(());
        }
        schema::check(&self.0["body"], body, Unknown::Refused)
            .map_err(|problem| format!("body{problem}"))
    }

    /// Fills in what the stand-in left out, and checks the whole.
    pub fn complete_response(&self, status: u16, body: &mut Value) -> Result<(), String> {
        match self.0["responses"].get(status.to_string()) {
            Some(schema) => {
                schema::complete(schema, body).map_err(|problem| format!("response{problem}"))
            }
            // The description leaves out most of the errors that every route can give.
            None if status >= 400 => Ok(()),
            None => Err(format!("undescribed status {status}")),
        }
    }
}

fn capture(template: &[&str], parts: &[&str]) -> Option<Parameters> {
    let Some((first, rest)) = template.split_first() else {
        return parts.is_empty().then(Parameters::new);
    };
    if !first.starts_with('{') {
        return (parts.first() == Some(first)).then(|| capture(rest, &parts[1..]))?;
    }
    let spare = parts.len().checked_sub(template.len())?;
    let taken = if first.starts_with("{*") {
        spare + 1
    } else {
        1
    };
    let mut parameters = capture(rest, &parts[taken..])?;
    let text = parts[..taken].join("/");
    let value = percent_decode_str(&text).decode_utf8_lossy();
    parameters.insert(first.trim_matches(['{', '*', '}']).into(), value.into());
    Some(parameters)
}

//! Checks JSON against a schema of the description, and fills in the fields that no test reads.

use serde_json::{Value, json};

use super::description::entry;

/// What becomes of a field that the schema does not name.
#[derive(Clone, Copy, PartialEq)]
pub enum Unknown {
    Allowed,
    /// GitHub ignores such a field in a request, which would hide a misspelling.
    Refused,
}

pub fn complete(schema: &Value, value: &mut Value) -> Result<(), String> {
    fill(schema, value);
    check(schema, value, Unknown::Allowed)
}

fn resolve(schema: &Value) -> &Value {
    match schema["$ref"].as_str() {
        Some(key) => resolve(entry(key)),
        None => schema,
    }
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// The error reads as `.path.to.field: what is wrong`.
pub fn check(schema: &Value, value: &Value, unknown: Unknown) -> Result<(), String> {
    let schema = resolve(schema);
    if value.is_null() && schema["nullable"] == true {
        return Ok(());
    }
    let types = list(&schema["type"]);
    if !types.is_empty() && !types.iter().any(|name| has_type(value, text(name))) {
        return Err(format!(": {value} is not of type {}", schema["type"]));
    }
    let choices = list(&schema["enum"]);
    if !choices.is_empty() && !choices.contains(value) {
        return Err(format!(": {value} is not one of {}", schema["enum"]));
    }
    for part in list(&schema["allOf"]) {
        check(part, value, Unknown::Allowed)?;
    }
    let alternatives = list(&schema["anyOf"]);
    let fits = |alternative| check(alternative, value, Unknown::Allowed);
    if !alternatives.iter().any(|one| fits(one).is_ok()) {
        alternatives.first().map_or(Ok(()), fits)?;
    }
    let at_most = |keyword: &str, size: usize| match schema[keyword].as_u64() {
        Some(limit) if size as u64 > limit => Err(format!(": {size} exceeds {keyword} {limit}")),
        _ => Ok(()),
    };
    match value {
        Value::String(string) => {
            at_most("maxLength", string.chars().count())?;
            if schema["format"] == "date-time" && string.parse::<jiff::Timestamp>().is_err() {
                return Err(format!(": {value} is not a date and time"));
            }
        }
        Value::Array(items) => {
            at_most("maxItems", items.len())?;
            for (index, item) in items.iter().enumerate() {
                check(&schema["items"], item, unknown)
                    .map_err(|problem| format!("[{index}]{problem}"))?;
            }
        }
        Value::Object(fields) => {
            let mut required = list(&schema["required"]).iter().map(text);
            if let Some(name) = required.find(|name| !fields.contains_key(*name)) {
                return Err(format!(".{name}: is required"));
            }
            let (named, others) = (&schema["properties"], &schema["additionalProperties"]);
            let closed = *others == false
                || unknown == Unknown::Refused && others.is_null() && named.is_object();
            for (name, field) in fields {
                let schema = match named.get(name) {
                    None if closed => return Err(format!(".{name}: is not a known field")),
                    schema => schema.unwrap_or(others),
                };
                check(schema, field, unknown).map_err(|problem| format!(".{name}{problem}"))?;
            }
        }
        _ => {}
    }
    Ok(())
}

fn has_type(value: &Value, name: &str) -> bool {
    match value {
        Value::Null => name == "null",
        Value::Bool(_) => name == "boolean",
        Value::Number(number) => name == "number" || name == "integer" && !number.is_f64(),
        Value::String(_) => name == "string",
        Value::Array(_) => name == "array",
        Value::Object(_) => name == "object",
    }
}

fn fill(schema: &Value, value: &mut Value) {
    if !value.is_object() && !value.is_array() {
        return;
    }
    let schema = resolve(schema);
    for part in list(&schema["allOf"]) {
        fill(part, value);
    }
    let fitted = list(&schema["anyOf"]).iter().filter_map(|alternative| {
        let mut copy = value.clone();
        complete(alternative, &mut copy).ok().map(|()| copy)
    });
    // The alternative that needs the fewest invented fields is the one that was meant.
    if let Some(best) = fitted.min_by_key(|copy| copy.as_object().map(serde_json::Map::len)) {
        *value = best;
    }
    match value {
        Value::Array(items) => items
            .iter_mut()
            .for_each(|item| fill(&schema["items"], item)),
        Value::Object(fields) => {
            let named = &schema["properties"];
            for name in list(&schema["required"]).iter().map(text) {
                let field = fields.entry(name);
                field.or_insert_with(|| blank(&named[name], name));
            }
            for (name, field) in fields {
                fill(&named[name], field);
            }
        }
        _ => {}
    }
}

fn blank(schema: &Value, name: &str) -> Value {
    let schema = resolve(schema);
    if schema["nullable"] == true {
        return Value::Null;
    }
    if let Some(choice) = schema["enum"].get(0) {
        return choice.clone();
    }
    if let Some(part) = schema["anyOf"].get(0).or(schema["allOf"].get(0)) {
        return blank(part, name);
    }
    let format = text(&schema["format"]);
    match text(&schema["type"][0]) {
        "string" if format == "date-time" => json!("2020-01-01T00:00:00Z"),
        "string" if format.starts_with("uri") || name.ends_with("url") || name == "href" => {
            json!("https://unmodelled.invalid/")
        }
        "string" => json!(""),
        "integer" | "number" => json!(0),
        "boolean" => json!(false),
        "array" => json!([]),
        _ => json!({}),
    }
}

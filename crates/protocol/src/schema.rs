//! The protocol file's JSON Schema, for editors.

use serde_json::{Map, Value, json};

use crate::fields::{PREDICATES, PROTOCOL, Section, Shape};

pub fn schema() -> Value {
    let mut root = section(&PROTOCOL);
    root["$schema"] = json!("https://json-schema.org/draft/2020-12/schema");
    root["title"] = json!("snodo-git protocol");
    root["$defs"] = json!({
        "constraint": section(&crate::fields::CONSTRAINT),
        "tooling": section(&crate::fields::TOOLING),
    });
    root.sort_all_objects();
    root
}

fn section(section: &Section) -> Value {
    let mut properties = Map::new();
    for field in section.fields {
        let mut property = shape(&field.shape);
        property["description"] = json!(field.doc);
        properties.insert(field.name.into(), property);
    }
    for name in section.inert {
        let description = "Only the Python snodo engine acts on this.";
        properties.insert((*name).into(), json!({ "description": description }));
    }
    let required = section.fields.iter().filter(|field| field.required);
    let mut object = json!({
        "type": ["object", "null"],
        "properties": properties,
        "required": required.map(|field| field.name).collect::<Vec<_>>(),
        "additionalProperties": false,
    });
    if object["properties"].get("predicate").is_some() {
        let names: Vec<&str> = PREDICATES.iter().map(|found| found.name).collect();
        object["properties"]["predicate"]["enum"] = json!(names);
        object["allOf"] = PREDICATES.iter().map(params_of).collect();
    }
    object
}

fn params_of(predicate: &Section) -> Value {
    json!({
        "if": {"properties": {"predicate": {"const": predicate.name}}, "required": ["predicate"]},
        "then": {"properties": {"params": section(predicate)}},
    })
}

fn section_or_reference(found: &Section) -> Value {
    match found.name {
        "a constraint" => json!({"$ref": "#/$defs/constraint"}),
        "tooling" => json!({"$ref": "#/$defs/tooling"}),
        "allow" => json!({"anyOf": [section(found), shape(&Shape::Texts)]}),
        _ => section(found),
    }
}

fn shape(shape: &Shape) -> Value {
    let text = json!({"type": ["string", "number"]});
    match shape {
        Shape::Text => json!({"type": ["string", "number", "boolean", "null"]}),
        Shape::Texts => json!({"type": ["array", "string", "null"], "items": text}),
        Shape::TextMap => json!({"type": ["object", "null"], "additionalProperties": text}),
        Shape::Flag => json!({"type": "boolean"}),
        Shape::Count { min, max } => json!({"type": "integer", "minimum": min, "maximum": max}),
        Shape::Fraction => json!({"type": "number", "exclusiveMinimum": 0, "maximum": 1}),
        Shape::Duration => json!({
            "type": ["number", "string"],
            "exclusiveMinimum": 0,
            "pattern": "^[0-9.]+ ?[smhdw]?$",
        }),
        Shape::Choice(words) => json!({ "enum": words }),
        Shape::Policy => json!({"anyOf": [
            {"enum": ["unanimous", "quorum", "majority", "any"]},
            {"type": "string", "pattern": r"^quorum\([1-9][0-9]*\)$"},
        ]}),
        Shape::Map(found) => section_or_reference(found),
        Shape::Maps(found) => {
            json!({"type": ["array", "null"], "items": section_or_reference(found)})
        }
        Shape::Params => json!({"type": ["object", "null"]}),
        Shape::Free => json!({}),
    }
}

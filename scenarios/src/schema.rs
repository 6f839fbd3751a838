//! The format, described from the same lists of keys that the reader checks files against.

use crate::keys;
use regenq_models::{Key, Need, Shape};
use serde_json::{Map, Value, json};

/// A JSON Schema of scenario files, given each model's name and keys.
pub fn json_schema(models: &[(&str, &[Key])]) -> Value {
    let mut schema = table_schema(keys::TOP);
    let names: Vec<&str> = models.iter().map(|(name, _)| *name).collect();
    let value = json!({ "type": ["number", "string", "boolean", "array"] });
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("regenq scenario");
    schema["properties"]["model"]["enum"] = json!(names);
    schema["properties"]["vars"]["additionalProperties"] =
        json!({ "anyOf": [value, table_schema(keys::RANGE)] });
    let for_model = |(name, keys): &(&str, &[Key])| {
        json!({
            "if": { "properties": { "model": { "const": name } } },
            "then": { "properties": { "system": table_schema(keys) } },
        })
    };
    schema["allOf"] = models.iter().map(for_model).collect();
    schema
}

/// The schema of a table with these keys.
pub fn table_schema(keys: &[Key]) -> Value {
    let mut properties = Map::new();
    for key in keys {
        let mut property = of_shape(key.shape);
        property["description"] = json!(key.help);
        if let Need::Default(default) = key.need {
            property["default"] = json!(default);
        }
        properties.insert(key.name.into(), property);
    }
    let required: Vec<&str> = keys
        .iter()
        .filter(|key| key.need == Need::Required)
        .map(|key| key.name)
        .collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

fn of_shape(shape: Shape) -> Value {
    match shape {
        // Any string, since it may name a var.
        Shape::Word(words) => json!({ "anyOf": [{ "enum": words }, { "type": "string" }] }),
        Shape::Text | Shape::Distribution | Shape::Arrival => json!({ "type": "string" }),
        Shape::Table(keys) => table_schema(keys),
        Shape::Tables(keys, most) => {
            json!({ "type": "array", "items": table_schema(keys), "maxItems": most })
        }
        Shape::Ranges | Shape::Averages => {
            json!({ "type": "object", "additionalProperties": { "type": "string" } })
        }
        Shape::Assignments => json!({ "type": ["string", "object"] }),
        Shape::List(item) => {
            json!({ "anyOf": [{ "type": "array", "items": of_shape(*item) }, of_shape(*item)] })
        }
        Shape::Matrix(item) => {
            json!({ "anyOf": [{ "type": "array", "items": of_shape(Shape::List(item)) }, of_shape(*item)] })
        }
        Shape::Map(item) => json!({ "type": "object", "additionalProperties": of_shape(*item) }),
        Shape::Other("") => json!({}),
        Shape::Other(kind) => json!({ "type": kind }),
        _ => json!({ "type": ["number", "string", "boolean"] }),
    }
}

/// What a key holds, in a few words.
pub fn describe_shape(shape: Shape) -> String {
    let words = match shape {
        Shape::Word(words) => return words.join(" | "),
        Shape::List(item) => return format!("[{}, …]", describe_shape(*item)),
        Shape::Matrix(item) => return format!("[[{}, …], …]", describe_shape(*item)),
        Shape::Map(item) => return format!("{{ NAME = {}, … }}", describe_shape(*item)),
        Shape::Whole(..) | Shape::Limit => "whole number",
        Shape::Positive | Shape::NotNegative => "number",
        Shape::Distribution => "distribution",
        Shape::Arrival => "arrivals",
        Shape::Formula | Shape::Assignments => "formula",
        Shape::Text => "text",
        _ => "table",
    };
    words.into()
}

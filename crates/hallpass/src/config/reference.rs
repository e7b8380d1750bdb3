//! The configuration's JSON Schema, and the manual page that is made from it.

use std::fmt::Write;

use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::ConfigFile;

pub(crate) fn schema() -> Value {
    let generator = SchemaSettings::draft2020_12()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    let mut schema = generator.into_root_schema_for::<ConfigFile>().to_value();
    schema["title"] = "hallpass.toml".into();
    add_file_keys(&mut schema);
    schema
}

fn is_secret(key: &Value) -> bool {
    key["writeOnly"] == true || key["items"]["writeOnly"] == true
}

fn add_file_keys(section: &mut Value) {
    let Some(config) = section.get_mut("properties").and_then(Value::as_object_mut) else { return };
    let secrets: Vec<_> =
        config.iter().filter(|(_, key)| is_secret(key)).map(|(name, _)| name.clone()).collect();
    for key in config.values_mut() {
        match key.get_mut("items") {
            Some(items) => add_file_keys(items),
            None => add_file_keys(key),
        }
    }
    for name in secrets {
        let description = format!("A file that holds `{name}`.");
        config
            .insert(format!("{name}_file"), json!({"type": "string", "description": description}));
    }
}

const INTRODUCTION: &str = "# Configuration

<!-- Made by `hallpass config schema --markdown`. Edit crates/hallpass/src/config/file.rs. -->

Hallpass reads `hallpass.toml` from the working directory, or the file that `--config` or
`HALLPASS_CONFIG` names. It runs with no file at all. Paths are relative to the file.

- `HALLPASS_KEY` and `HALLPASS_SECTION__KEY` override the file. A list takes commas
  (`HALLPASS_TRUSTED_PROXIES=10.0.0.0/8,::1`), and a list of sections takes a number
  (`HALLPASS_PROVIDERS__0__CLIENT_SECRET`).
- A key marked *secret* can also be read from a file, as `<key>_file = \"path\"`.
- An unknown key, in the file or the environment, is an error that names the nearest known one. Only the variables that Kubernetes sets for
  Services such as `hallpass` and `hallpass-postgresql` are passed over.
- Durations are text: `\"500ms\"`, `\"30s\"`, `\"15m\"`, `\"12h\"`, `\"7d\"`.

`hallpass config check` tests a configuration, `hallpass config show` prints it with defaults and
without secrets, and `hallpass config schema` prints a JSON Schema for editors.
";

pub(crate) fn markdown_reference() -> String {
    let schema = schema();
    let mut page = INTRODUCTION.to_owned();
    table(&mut page, "Top level", &schema);
    for (name, key) in keys(&schema) {
        match key.get("items").filter(|items| items.get("properties").is_some()) {
            Some(items) => table(&mut page, &format!("`[[{name}]]`"), items),
            None if key.get("properties").is_some() => {
                table(&mut page, &format!("`[{name}]`"), key)
            }
            None => {}
        }
    }
    page
}

fn keys(section: &Value) -> impl Iterator<Item = (&String, &Value)> {
    section["properties"].as_object().into_iter().flat_map(Map::iter)
}

fn table(page: &mut String, title: &str, section: &Value) {
    let about =
        section["description"].as_str().map(|about| format!("{about}\n\n")).unwrap_or_default();
    let _ = write!(page, "\n## {title}\n\n{about}| Key | Default | Meaning |\n|---|---|---|\n");
    let plain = |key: &Value| key.get("items").unwrap_or(key).get("properties").is_none();
    for (name, key) in keys(section).filter(|(name, key)| plain(key) && !name.ends_with("_file")) {
        let default = match &key["default"] {
            Value::Array(many) if many.len() > 3 => String::new(),
            none if none.is_null() || *none == "" || *none == json!([]) || *none == json!({}) => {
                String::new()
            }
            value => format!("`{value}`"),
        };
        let choices = key["enum"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let choices: Vec<_> = choices.map(|choice| format!("`{choice}`")).collect();
        let choices = if choices.is_empty() {
            String::new()
        } else {
            format!(" One of {}.", choices.join(", "))
        };
        let secret = if is_secret(key) { " *Secret.*" } else { "" };
        let meaning = key["description"].as_str().unwrap_or_default();
        let _ = writeln!(page, "| `{name}` | {default} | {meaning}{choices}{secret} |");
    }
}

//! From file and environment to [`ConfigFile`]. The schema tells which keys exist and what they hold, so
//! a variable is never guessed to be a number, and a typo is never passed over.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use super::{ConfigError, ConfigFile, schema};
use crate::text::{describe_mismatch, read_text};

const PREFIX: &str = "HALLPASS_";

pub(crate) fn usual_file() -> Option<&'static Path> {
    Some(Path::new("hallpass.toml")).filter(|usual| usual.exists())
}

pub(crate) fn from_file_and_environment(file: Option<&Path>) -> Result<ConfigFile, ConfigError> {
    let file = file.or(usual_file());
    let mut tree = match file {
        Some(file) => parse(&read_text(file).map_err(ConfigError)?, &file.display().to_string())?,
        None => json!({}),
    };
    let schema = schema();
    let mut variables: Vec<_> = std::env::vars_os().collect();
    variables.sort();
    for (name, value) in variables {
        let name = name.to_string_lossy();
        let is_ours =
            |key: &&str| *key != "CONFIG" && !is_service_link(key, &value.to_string_lossy());
        let Some(key) = name.strip_prefix(PREFIX).filter(is_ours) else { continue };
        let problem = |problem: String| ConfigError(format!("{name}: {problem}"));
        let value = value.to_str().ok_or_else(|| problem("is not UTF-8".into()))?;
        let key = key.to_ascii_lowercase();
        overlay(&mut tree, &schema, "", &key.split("__").collect::<Vec<_>>(), value)
            .map_err(problem)?;
    }
    finish(tree, &schema, file.and_then(Path::parent).unwrap_or(Path::new("")))
}

pub(crate) fn from_text(text: &str) -> Result<ConfigFile, ConfigError> {
    finish(parse(text, "the configuration")?, &schema(), Path::new(""))
}

/// Whether Kubernetes has set this, for a Service whose name is or starts with `hallpass`.
fn is_service_link(key: &str, value: &str) -> bool {
    let words: Vec<_> = key.split('_').collect();
    let is_protocol = |word: &str| matches!(&*word.to_ascii_uppercase(), "TCP" | "UDP" | "SCTP");
    let is_address = value.split_once("://").is_some_and(|(scheme, _)| is_protocol(scheme));
    matches!(words[0], "PORT" | "SERVICE")
        || (words.ends_with(&["PORT"]) && is_address)
        || words.windows(2).any(|pair| matches!(pair, ["SERVICE", "HOST" | "PORT"]))
        || words.windows(3).any(|three| {
            three[0] == "PORT" && three[1].parse::<u16>().is_ok() && is_protocol(three[2])
        })
}

fn parse(text: &str, name: &str) -> Result<Value, ConfigError> {
    // The parser's own rendering would print the line, secret and all.
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let number = before.matches('\n').count();
        let line = text.lines().nth(number).unwrap_or_default();
        let hint = match () {
            () if line.contains(['“', '”', '‘', '’']) => {
                "; the line has curly quotes, and TOML needs straight ones"
            }
            () if line.contains('\u{a0}') => "; the line has a no-break space",
            () if line.contains('\\') => "; put a path with backslashes in single quotes",
            () => "",
        };
        ConfigError(format!("line {} of {name}: {}{hint}", number + 1, error.message()))
    })
}

fn finish(mut tree: Value, schema: &Value, base: &Path) -> Result<ConfigFile, ConfigError> {
    resolve(&mut tree, schema, "", base).map_err(ConfigError)?;
    let mut config: ConfigFile = serde_path_to_error::deserialize(tree)
        .map_err(|error| ConfigError(describe_mismatch(&error)))?;
    let optional = [
        &mut config.pages.logo,
        &mut config.pages.stylesheet,
        &mut config.pages.translations,
        &mut config.passwords.blocklist,
        &mut config.tls.certificate,
        &mut config.tls.key,
        &mut config.tls.trusted_ca,
        &mut config.geoip.database,
    ];
    let pinned = config.routes.iter_mut().map(|route| &mut route.upstream_certificate);
    for path in optional.into_iter().chain(pinned).flatten().chain([&mut config.data_dir]) {
        *path = base.join(&*path);
    }
    Ok(config)
}

fn has_type(schema: &Value, name: &str) -> bool {
    schema["type"] == name
        || schema["type"].as_array().is_some_and(|types| types.contains(&name.into()))
}

/// The schema of `key` in a section.
fn property<'a>(section: &'a Value, key: &str, path: &str) -> Result<&'a Value, String> {
    section["properties"].get(key).ok_or_else(|| match meant_key(key, path) {
        Some(meant) => format!("unknown key `{path}{key}`; did you mean `{meant}`?"),
        None => {
            format!("unknown key `{path}{key}`; `hallpass config schema --markdown` lists the keys")
        }
    })
}

/// The key that was likely meant: one of the same section that is spelt much like it, or one of
/// this very name that has landed under the wrong heading.
fn meant_key(key: &str, path: &str) -> Option<String> {
    let (key, schema) = (key.to_lowercase().replace('-', "_"), schema());
    let mut known = Vec::new();
    list_keys(&schema, "", &mut known);
    let is_list = |path: &str| has_type(&schema["properties"][path.trim_end_matches('.')], "array");
    let likeness = |(section, name): &(String, String)| match section == path {
        true => strsim::jaro_winkler(&key, name),
        // A list's sections have so many keys of their own that a shared name is chance.
        false => f64::from(*name == key && (section.is_empty() || !is_list(path))) * 0.99,
    };
    let best = known
        .iter()
        .filter(|key| likeness(key) >= 0.8)
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    best.map(|(section, name)| format!("{section}{name}"))
}

fn list_keys(section: &Value, path: &str, known: &mut Vec<(String, String)>) {
    for (key, schema) in section["properties"].as_object().into_iter().flatten() {
        known.push((path.to_owned(), key.clone()));
        list_keys(schema.get("items").unwrap_or(schema), &format!("{path}{key}."), known);
    }
}

/// Sets the value at `path`. A number in the path is a place in a list of sections.
fn overlay(
    tree: &mut Value,
    schema: &Value,
    within: &str,
    path: &[&str],
    text: &str,
) -> Result<(), String> {
    let [key, rest @ ..] = path else {
        *tree = typed(schema, text)?;
        return Ok(());
    };
    if tree.is_null() {
        *tree = if has_type(schema, "array") { json!([]) } else { json!({}) };
    }
    match (tree, key.parse::<usize>()) {
        (Value::Array(items), Ok(index)) if index < 1000 => {
            items.resize(items.len().max(index + 1), Value::Null);
            overlay(&mut items[index], &schema["items"], within, rest, text)
        }
        (Value::Object(section), _) => {
            let schema = property(schema, key, within)?;
            // The variable overrides the file, in whichever of its two forms the file has the key.
            section.remove(
                &key.strip_suffix("_file").map_or_else(|| format!("{key}_file"), str::to_owned),
            );
            overlay(
                section.entry(*key).or_insert(Value::Null),
                schema,
                &format!("{within}{key}."),
                rest,
                text,
            )
        }
        _ => Err("a list is addressed by number, as in HALLPASS_ROUTES__0__PATH".to_owned()),
    }
}

fn typed(schema: &Value, text: &str) -> Result<Value, String> {
    let is_list =
        has_type(schema, "array") && (text.contains(',') || text.trim_start().starts_with('['));
    if has_type(schema, "string") && !is_list {
        return Ok(text.into());
    }
    if has_type(schema, "array") && !text.trim_start().starts_with('[') {
        return Ok(text.split(',').map(str::trim).filter(|item| !item.is_empty()).collect());
    }
    let parsed = toml::from_str::<Value>(&format!("value = {text}"));
    parsed
        .map(|mut line| line["value"].take())
        .map_err(|_| "expected a value as TOML writes it, such as true or 10".to_owned())
}

/// Refuses unknown keys, and replaces each `<key>_file` by `<key>`.
fn resolve(tree: &mut Value, schema: &Value, path: &str, base: &Path) -> Result<(), String> {
    match tree {
        Value::Array(items) => {
            items.iter_mut().try_for_each(|item| resolve(item, &schema["items"], path, base))
        }
        Value::Object(section) if schema.get("properties").is_some() => {
            let mut resolved = Map::new();
            for (key, mut value) in section.clone() {
                resolve(&mut value, property(schema, &key, path)?, &format!("{path}{key}."), base)?;
                let Some(name) = key.strip_suffix("_file") else {
                    resolved.insert(key, value);
                    continue;
                };
                if section.contains_key(name) {
                    return Err(format!("`{path}{name}` and `{path}{key}` are both set; keep one"));
                }
                let file: PathBuf =
                    value.as_str().ok_or(format!("`{path}{key}`: expected a path"))?.into();
                let text = read_text(&base.join(file))
                    .map_err(|problem| format!("`{path}{key}`: {problem}"))?;
                let lines =
                    || text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
                let list = has_type(&schema["properties"][name], "array");
                resolved.insert(name.to_owned(), if list { lines() } else { text.trim().into() });
            }
            *section = resolved;
            Ok(())
        }
        _ => Ok(()),
    }
}

//! The columns, and what people and spreadsheets put in them.

use hallpass_core::flows::ImportRow;
use hallpass_core::model::Grants;
use serde_json::Value;

/// In the order in which they are exported.
pub(super) const COLUMNS: [&str; 12] = [
    "email",
    "password_hash",
    "id",
    "roles",
    "email_verified",
    "disabled",
    "scopes",
    "claims",
    "name",
    "username",
    "language",
    "passkeys",
];

/// A row's values, in the order of [`COLUMNS`].
pub(super) type Cells = [Value; COLUMNS.len()];

/// What a spreadsheet would take for the start of a formula, and the mark that prevents that.
const RISKY: [char; 11] = ['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠', '\''];

pub(super) fn guard(cell: &str) -> String {
    if cell.starts_with(RISKY) { format!("'{cell}") } else { cell.to_owned() }
}

pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(RISKY)).unwrap_or(cell)
}

/// The column that a heading or a JSON key names, whatever its case and spacing.
pub(super) fn column(heading: &str) -> Option<usize> {
    let letters: String =
        heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    let name = match letters.as_str() {
        "emailaddress" => "email",
        "userid" => "id",
        other => other,
    };
    COLUMNS.iter().position(|column| column.replace('_', "") == name)
}

pub(super) fn row(cells: Cells) -> Result<ImportRow, String> {
    let [
        email,
        password_hash,
        id,
        roles,
        email_verified,
        disabled,
        scopes,
        claims,
        name,
        username,
        language,
        passkeys,
    ] = cells;
    let id = text("id", id)?;
    if id.as_deref().is_some_and(is_mangled_number) {
        return Err("the id is a number that a spreadsheet has rounded or reformatted; format that column as text".into());
    }
    let claims = match claims {
        Value::String(json) if !json.trim().is_empty() => serde_json::from_str(&json).ok(),
        Value::Object(claims) => Some(claims),
        Value::Null | Value::String(_) => Some(Default::default()),
        _ => None,
    };
    let passkeys = match passkeys {
        Value::String(json) if !json.trim().is_empty() => serde_json::from_str(&json).ok(),
        Value::Null | Value::String(_) => Some(Default::default()),
        object => serde_json::from_value(object).ok(),
    };
    Ok(ImportRow {
        id,
        email: text("email", email)?.ok_or("the email address is missing")?,
        password_hash: text("password_hash", password_hash)?,
        email_verified: flag("email_verified", email_verified)?,
        // Other systems have objects and lists under these names.
        name: text("name", name).ok().flatten().unwrap_or_default(),
        username: text("username", username).ok().flatten().unwrap_or_default(),
        language: text("language", language).ok().flatten().unwrap_or_default(),
        passkeys: passkeys.ok_or("passkeys must be as an export of Hallpass has them")?,
        disabled: flag("disabled", disabled)?,
        grants: Grants {
            roles: words("roles", roles)?,
            scopes: words("scopes", scopes)?,
            claims: claims.ok_or("claims must be a JSON object")?,
        },
    })
}

/// As in `1.23457E+11` or `1001.0`.
fn is_mangled_number(id: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let scientific = id
        .to_ascii_uppercase()
        .split_once("E+")
        .is_some_and(|(m, e)| digits(&m.replace(['.', ','], "")) && digits(e));
    scientific
        || id
            .split_once(['.', ','])
            .is_some_and(|(whole, zeros)| digits(whole) && matches!(zeros, "0" | "00"))
}

fn text(name: &str, value: Value) -> Result<Option<String>, String> {
    match value {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty())),
        Value::Number(number) if !number.is_f64() => Ok(Some(number.to_string())),
        _ => Err(format!("{name} must be text")),
    }
}

fn flag(name: &str, value: Value) -> Result<bool, String> {
    if let Value::Bool(flag) = value {
        return Ok(flag);
    }
    // Excel writes a boolean in the language of its user.
    match text(name, value)?.unwrap_or_default().to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "1.0" | "wahr" | "vrai" | "verdadero" | "verdadeiro"
        | "vero" | "waar" => Ok(true),
        "" | "false" | "f" | "no" | "n" | "0" | "0.0" | "falsch" | "faux" | "falso" | "onwaar" => {
            Ok(false)
        }
        _ => Err(format!("{name} must be true or false")),
    }
}

fn words(name: &str, value: Value) -> Result<Vec<String>, String> {
    let not_a_list = |_| format!("{name} must be a list of words");
    if value.is_array() {
        return serde_json::from_value(value).map_err(not_a_list);
    }
    let list = text(name, value)?.unwrap_or_default();
    if list.starts_with("[\"") || list == "[]" {
        return serde_json::from_str(&list).map_err(not_a_list);
    }
    Ok(list
        .split(|c: char| c.is_whitespace() || matches!(c, ',' | ';'))
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect())
}

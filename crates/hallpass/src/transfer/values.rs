//! Text, flags and times, as databases and spreadsheets write them.

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use hallpass_core::Timestamp;
use serde_json::Value;

pub(super) const DAY: i64 = 24 * 3600 * 1000;

/// The value is not of the kind that was asked for.
#[derive(Debug, PartialEq)]
pub(super) struct Unreadable;

/// What MongoDB wraps, as in `{"$oid": …}`, and Keycloak puts in a list of one.
fn bare(value: &Value) -> &Value {
    match value {
        Value::Object(one) if one.len() == 1 => {
            one.iter().find(|(key, _)| key.starts_with('$')).map_or(value, |(_, inner)| bare(inner))
        }
        Value::Array(one) if one.len() == 1 => bare(&one[0]),
        _ => value,
    }
}

pub(super) fn text(value: &Value) -> Result<Option<String>, Unreadable> {
    match bare(value) {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty())),
        Value::Number(number) if !number.is_f64() => Ok(Some(number.to_string())),
        _ => Err(Unreadable),
    }
}

/// True, false, or the time at which something happened, which is true.
pub(super) fn flag(value: &Value) -> Result<Option<bool>, Unreadable> {
    if let Value::Bool(flag) = bare(value) {
        return Ok(Some(*flag));
    }
    let Some(word) = text(value)? else { return Ok(None) };
    // Excel writes a boolean in the language of its user, and MySQL a bit as a byte.
    match word.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "on" | "1" | "1.0" | "wahr" | "vrai" | "verdadero"
        | "verdadeiro" | "vero" | "waar" | "\x01" | "0x01" => Ok(Some(true)),
        "false" | "f" | "no" | "n" | "off" | "0" | "0.0" | "falsch" | "faux" | "falso"
        | "onwaar" | "\0" | "\\0" | "0x00" => Ok(Some(false)),
        zero if is_zero_date(zero) => Ok(Some(false)),
        other if time(other).is_some() || date_parts(other).is_some() => Ok(Some(true)),
        _ => Err(Unreadable),
    }
}

/// Whether it is anything but empty or false.
pub(super) fn is_set(value: &Value) -> bool {
    match value {
        Value::Array(all) => all.iter().any(is_set),
        Value::Object(members) => !members.is_empty(),
        Value::String(text) if matches!(text.trim(), "[]" | "{}") => false,
        _ => !matches!(flag(value), Ok(None | Some(false))),
    }
}

/// How MySQL, Go and .NET write a time that was never set.
fn is_zero_date(text: &str) -> bool {
    text.starts_with("0000-00-00") || text.starts_with("0001-01-01")
}

/// A date in a locale's own order, as a spreadsheet writes it back.
fn date_parts(text: &str) -> Option<[u32; 3]> {
    let date = text.split([' ', 't', 'T']).next()?;
    let parts: Option<Vec<_>> = date.split(['/', '.', '-']).map(|part| part.parse().ok()).collect();
    parts?.try_into().ok()
}

/// ISO 8601 and what SQL makes of it, or seconds or milliseconds since 1970. With no zone it is UTC.
pub(super) fn time(text: &str) -> Option<Timestamp> {
    let text = text.trim_start_matches("/Date(").trim_end_matches(")/");
    if let Ok(number) = text.parse::<i64>() {
        let millis = if number < 100_000_000_000 { number.checked_mul(1000)? } else { number };
        return (number >= 100_000_000).then_some(Timestamp(millis));
    }
    let text = text.to_uppercase().replace(" UTC", "").replacen('T', " ", 1);
    let plain = || {
        NaiveDateTime::parse_from_str(&text, "%F %T%.f")
            .or(NaiveDateTime::parse_from_str(&text, "%F %R"))
    };
    let day = || NaiveDate::parse_from_str(&text, "%F").map(NaiveDateTime::from);
    let time = DateTime::parse_from_str(&text, "%F %T%.f %#z").map(|time| time.naive_utc());
    Some(Timestamp(time.or_else(|_| plain()).or_else(|_| day()).ok()?.and_utc().timestamp_millis()))
}

/// Whether the time is later than `now`. It is none if no time is set.
pub(super) fn is_ahead(value: &Value, now: Timestamp) -> Result<Option<bool>, Unreadable> {
    let Some(text) = text(value)?.filter(|text| !is_zero_date(text) && text != "0") else {
        return Ok(None);
    };
    if let Some(time) = time(&text) {
        return Ok(Some(time > now));
    }
    if text.eq_ignore_ascii_case("infinity") {
        return Ok(Some(true));
    }
    // Which is the day and which the month, and the hour and the zone, seldom matter.
    let [a, b, c] = date_parts(&text).ok_or(Unreadable)?;
    let readings = [(a, b, c), (c, a, b), (c, b, a)].into_iter().filter(|(year, ..)| *year >= 1000);
    let days = readings.filter_map(|(year, month, day)| {
        NaiveDate::from_ymd_opt(year.try_into().ok()?, month, day)
    });
    let ahead: Vec<_> =
        days.map(|day| NaiveDateTime::from(day).and_utc().timestamp_millis() - now.0).collect();
    match (ahead.iter().min(), ahead.iter().max()) {
        (Some(earliest), _) if *earliest > DAY => Ok(Some(true)),
        (_, Some(latest)) if *latest < -2 * DAY => Ok(Some(false)),
        _ => Err(Unreadable),
    }
}

/// As in `1.23457E+11` or `1001.0`.
pub(super) fn is_mangled_number(id: &str) -> bool {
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

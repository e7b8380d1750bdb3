//! Making sure that the path which is matched is the path on which the upstream acts.
//!
//! The upstream gets the [normal form](normal_form), which is what routes are matched against, or
//! with `exact_path` what was sent.
//! Servers still differ on what else a path may mean, so the [loosest reading](loosest_reading) is
//! matched too. If the two find different routes, the request is refused.

use std::borrow::Cow;

use percent_encoding::percent_decode;

fn is_unreserved(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b'~')
}

/// Whether every server reads this path in one way, letter case aside.
pub(crate) fn is_plain(path: &str) -> bool {
    let bytes = path.as_bytes();
    bytes.first() == Some(&b'/')
        && bytes.last() != Some(&b'.')
        && bytes.iter().all(|byte| is_unreserved(*byte) || b"/@:+,=!$&'()*".contains(byte))
        && !bytes.windows(2).any(|pair| matches!(pair, b"//" | b"./"))
}

/// RFC 3986 §6.2.2, and doubled slashes merged. `None` if it is no path, or has a stray `%`.
pub fn normal_form(path: &str) -> Option<Cow<'_, str>> {
    if is_plain(path) {
        return Some(path.into());
    }
    let mut pieces = path.strip_prefix('/')?.split('%');
    let mut decoded = pieces.next()?.to_owned();
    for piece in pieces {
        let digits = piece
            .get(..2)
            .filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()))?;
        match u8::from_str_radix(digits, 16).ok()? {
            byte if is_unreserved(byte) => decoded.push(byte.into()),
            _ => decoded.extend(["%", digits]),
        }
        decoded.push_str(&piece[2..]);
    }

    let mut kept = Vec::new();
    for segment in decoded.split('/') {
        match segment {
            "" | "." => {}
            ".." => drop(kept.pop()),
            name => kept.push(name),
        }
    }
    if matches!(decoded.rsplit('/').next(), Some("" | "." | "..")) {
        kept.push("");
    }
    Some(format!("/{}", kept.join("/")).into())
}

/// What the most forgiving server makes of a path: escapes decoded again and again, backslashes as
/// slashes, `;parameters` and trailing dots and spaces dropped, case folded. `None` if such a
/// server would find a dot segment or a control character in it, or if there is more than one reading.
pub fn loosest_reading(path: &str) -> Option<String> {
    certain_reading(path).filter(|(_, is_whole)| *is_whole).map(|(reading, _)| reading)
}

/// The loosest reading of as much of the path as has only one, and whether that is all of it.
pub(super) fn certain_reading(path: &str) -> Option<(String, bool)> {
    let segments = path.split('/').map(fully_decoded).collect::<Option<Vec<_>>>()?;
    // Servers differ on whether such a slash ends the parameter, or is a part of it.
    let is_doubtful = |segment: &String| {
        segment.split_once(';').is_some_and(|(_, parameter)| parameter.contains(['/', '\\']))
    };
    let whole = folded(&segments)?;
    match segments.iter().position(is_doubtful) {
        None => Some((whole, true)),
        Some(first) => Some((folded(&segments[..first])?, false)),
    }
}

/// Whether a URL parser would take the first segment for a host, and the rest for the path.
pub(super) fn looks_like_host(path: &str) -> bool {
    path.starts_with("//") || path.starts_with("/\\")
}

/// What follows `prefix`, which has no slash at its end, if `path` is that or lies below it.
pub(super) fn below<'a>(prefix: &str, path: &'a str, any_case: bool) -> Option<&'a str> {
    let (start, rest) = path.split_at_checked(prefix.len())?;
    let starts_alike = start == prefix || (any_case && start.eq_ignore_ascii_case(prefix));
    (starts_alike && (rest.is_empty() || rest.starts_with('/'))).then_some(rest)
}

fn folded(segments: &[String]) -> Option<String> {
    // Upper case first: it is what takes `ſ` to `s` and `ı` to `i`.
    let text = segments.join("/").to_uppercase().to_lowercase();
    let mut reading = String::new();
    for segment in text.split(['/', '\\']) {
        let name = segment.split([';', '?', '#']).next().unwrap_or_default().trim();
        let bare = name.trim_end_matches(['.', ' ']);
        if segment.contains(|c: char| c.is_ascii_control())
            || (bare.is_empty() && matches!(name.matches('.').count(), 1 | 2))
        {
            return None;
        }
        if !bare.is_empty() {
            reading.extend(["/", bare]);
        }
    }
    Some(reading)
}

fn fully_decoded(segment: &str) -> Option<String> {
    let mut bytes = segment.as_bytes().to_vec();
    for _ in 0..5 {
        match percent_decode(&bytes).into() {
            Cow::Owned(decoded) => bytes = decoded,
            Cow::Borrowed(settled) => return Some(String::from_utf8_lossy(settled).into_owned()),
        }
    }
    None
}

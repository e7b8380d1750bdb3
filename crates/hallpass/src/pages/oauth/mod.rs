//! What people see of Hallpass as an OpenID provider.

pub(super) mod apps;
pub(super) mod authorize;
mod consent;
pub(super) mod device;
pub(super) mod end_session;

pub(super) use apps::AppRow;

/// `uri` with `fields`, after any query of its own.
fn with_fields<'a>(
    uri: &str,
    sign: char,
    fields: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> String {
    let joint = if uri.contains(sign) { '&' } else { sign };
    // A space as %20, which a client reads right whether it decodes a form or a URI.
    match form_urlencoded::Serializer::new(String::new())
        .extend_pairs(fields)
        .finish()
        .replace('+', "%20")
    {
        encoded if encoded.is_empty() => uri.to_owned(),
        encoded => format!("{uri}{joint}{encoded}"),
    }
}

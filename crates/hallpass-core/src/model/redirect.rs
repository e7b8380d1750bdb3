//! Where a client's users may be sent: RFC 9700 §2.1 and §2.6, and for native apps RFC 8252 §7.

use url::{Host, Url};

/// Schemes that a browser acts on itself, and so are no app's own.
const BROWSERS_OWN: [&str; 9] =
    ["javascript", "data", "vbscript", "file", "blob", "about", "ftp", "ws", "wss"];

/// Whether `url` leads to the machine that asks for it.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => {
            name == "localhost"
                || name.ends_with(".localhost")
                || name.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
        }
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        None => false,
    }
}

/// Reads a URI that is being registered, or gives the rest of a sentence on what is wrong with it.
pub(crate) fn parse_uri(text: &str) -> Result<Url, &'static str> {
    if text.len() > 2000 || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err("must be at most 2,000 visible ASCII characters");
    }
    let url = Url::parse(text)
        .map_err(|_| "must be a whole URL, such as https://app.example.com/callback")?;
    let is_web = matches!(url.scheme(), "http" | "https");
    match () {
        () if text.contains('*') => Err("must be exact, with no `*`"),
        () if url.fragment().is_some() => Err("must have no #fragment"),
        () if !url.username().is_empty() || url.password().is_some() => {
            Err("must have no user or password")
        }
        () if BROWSERS_OWN.contains(&url.scheme()) => {
            Err("must be https://, or have an app's own scheme")
        }
        // A browser reads `https:app` as a path, and `localhost:3000` is a host that lacks its scheme.
        () if (is_web && !text[url.scheme().len()..].starts_with("://"))
            || url.path().starts_with(|c: char| c.is_ascii_digit()) =>
        {
            Err("must be a whole URL, such as https://app.example.com/callback")
        }
        () => Ok(url),
    }
}

/// The same for a URI that a browser brings a code to.
pub(crate) fn check_redirect(text: &str) -> Result<(), &'static str> {
    let url = parse_uri(text)?;
    let is_exposed = url.scheme() == "http" && !is_loopback(&url);
    if is_exposed { Err("must be https://, unless it is on loopback") } else { Ok(()) }
}

/// What stands before and after the port of a plain-HTTP loopback URI.
fn around_port(uri: &str) -> Option<(&'static str, &str)> {
    let mut starts = ["http://127.0.0.1", "http://[::1]", "http://localhost"].into_iter();
    let (start, rest) = starts.find_map(|start| Some((start, uri.strip_prefix(start)?)))?;
    let (port, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let is_port = |digits: &str| !digits.starts_with('+') && digits.parse::<u16>().is_ok();
    (port.is_empty() || port.strip_prefix(':').is_some_and(is_port)).then_some((start, rest))
}

/// Compares as text. With `any_port`, a loopback URI's port does not count, as a native app takes one that is free.
pub(crate) fn is_same_redirect(registered: &str, asked: &str, any_port: bool) -> bool {
    registered == asked
        || (any_port
            && around_port(registered).is_some_and(|ours| around_port(asked) == Some(ours)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_port_of_a_loopback_uri_may_differ() {
        let fits = |asked| is_same_redirect("http://127.0.0.1/done", asked, true);
        assert!(fits("http://127.0.0.1:49152/done"));
        for other in [
            "http://127.0.0.1:49152/done/",
            "http://127.0.0.1:49152/done?x",
            "http://127.0.0.1:49152/done#x",
            "http://127.0.0.1:80@evil.test/done",
            "http://127.0.0.1.evil.test/done",
            "http://127.0.0.1:+80/done",
            "http://127.0.0.1:/done",
            "http://127.0.0.10/done",
            "http://localhost:49152/done",
            "https://127.0.0.1:49152/done",
        ] {
            assert!(!fits(other), "{other}");
        }
        assert!(!is_same_redirect("http://127.0.0.1/done", "http://127.0.0.1:1/done", false));
        assert!(!is_same_redirect("https://app.test/done", "https://app.test:1/done", true));
    }
}

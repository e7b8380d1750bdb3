//! The `host` of a route.

use std::fmt;

use super::parse_origin;

/// One host, or every host below a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct HostPattern {
    /// In lower case, with no dot at the end.
    name: String,
    is_wildcard: bool,
}

impl HostPattern {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let below = text.trim().strip_prefix("*.");
        let url = parse_origin(&format!("ws://{}", below.unwrap_or(text))).map(|(url, _)| url);
        let url =
            url.filter(|url| url.port().is_none() && (below.is_none() || url.domain().is_some()));
        let name = url.as_ref().and_then(|url| url.host_str());
        let name =
            name.ok_or("`host` must be like app.example.com or *.example.com, with no port")?;
        Ok(Self { name: name.trim_end_matches('.').to_owned(), is_wildcard: below.is_some() })
    }

    pub(crate) fn matches(&self, host: &str) -> bool {
        if !self.is_wildcard {
            return self.name.eq_ignore_ascii_case(host);
        }
        let Some((labels, domain)) =
            host.split_at_checked(host.len().saturating_sub(self.name.len()))
        else {
            return false;
        };
        let is_label = |label: &str| {
            !label.is_empty()
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        domain.eq_ignore_ascii_case(&self.name)
            && labels.strip_suffix('.').is_some_and(|labels| labels.split('.').all(is_label))
    }

    /// Whether it matches every host that `other` does.
    pub(crate) fn includes(&self, other: &Self) -> bool {
        self == other || (self.is_wildcard && self.matches(&other.name))
    }

    /// Of two patterns that match a host, the one with the greater rank is the closer.
    pub(crate) fn rank(&self) -> (bool, usize) {
        (!self.is_wildcard, self.name.len())
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_wildcard { "*." } else { "" }, self.name)
    }
}

//! Our cookies: their names and attributes. One function sets and clears them, so the two agree.

use std::time::Duration;

use hallpass_core::Authority;
use hallpass_core::model::Delivery;
use hallpass_core::services::caller::Caller;
use hallpass_core::services::sessions::Issued;
use http::header::{CACHE_CONTROL, Entry, SET_COOKIE};
use http::{HeaderMap, HeaderValue};

use super::jar::{Jar, STEM, is_ours};
use crate::config::{ConfigError, ConfigFile, SameSite};

/// The longest that browsers keep a cookie.
const DEVICE_LIFE: Duration = Duration::from_secs(400 * 24 * 3600);

#[derive(Clone)]
pub(crate) struct Kind {
    pub(crate) name: String,
    path: String,
    http_only: bool,
    same_site: SameSite,
}

pub(crate) struct Cookies {
    pub(crate) session: Kind,
    pub(crate) access: Kind,
    pub(crate) refresh: Kind,
    /// Beside the refresh cookie, after a renewal by a request that lacked it.
    pub(crate) renewal: Kind,
    /// Beside the session cookie of a host on another domain: which sign-in its logout ends.
    pub(crate) parent: Kind,
    pub(crate) csrf: Kind,
    pub(crate) device: Kind,
    /// The start of the names of those that tie a sign-in at a provider to this browser.
    pub(crate) login: Kind,
    /// The parts of a `return_to` that is too long to travel through a provider.
    pub(crate) destination: [Kind; 2],
    /// Set at logout where the sign-in page would go straight to the provider, and so sign the user back in.
    pub(crate) signed_out: Option<Kind>,
    pub(crate) domain: Option<String>,
    secure: bool,
}

impl Cookies {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let secure = config.public_url()?.0.scheme() == "https";
        let domain =
            config.cookies.domain.as_ref().map(|domain| domain.trim_start_matches('.').to_owned());
        let kind = |name: &str, path: &str| {
            let prefix = match (secure, domain.is_none() && path == "/") {
                (false, _) => "",
                (true, true) => "__Host-",
                (true, false) => "__Secure-",
            };
            Kind {
                name: format!("{prefix}{STEM}{name}"),
                path: path.to_owned(),
                http_only: true,
                same_site: config.cookies.same_site,
            }
        };
        let callbacks = format!("{}/auth/providers/", config.prefix()?);
        // These must arrive with the navigation that returns from a provider.
        let lax = |kind: Kind| Kind {
            same_site: if kind.same_site == SameSite::None {
                SameSite::None
            } else {
                SameSite::Lax
            },
            ..kind
        };
        Ok(Self {
            session: kind("session", "/"),
            access: kind("access", "/"),
            refresh: kind("refresh", &format!("{}/api/auth", config.prefix()?)),
            renewal: kind("renewal", "/"),
            parent: kind("parent", "/"),
            csrf: Kind { http_only: false, ..kind("csrf", "/") },
            device: lax(kind("device", "/")),
            login: lax(kind("login_", "/")),
            destination: ["to_0", "to_1"].map(|name| lax(kind(name, &callbacks))),
            signed_out: (config.providers.len() == 1 && !config.accounts.password_login)
                .then(|| lax(kind("signed_out", "/"))),
            domain,
            secure,
        })
    }

    pub(crate) fn is_strict(&self) -> bool {
        self.session.same_site == SameSite::Strict
    }

    pub(crate) fn set(&self, headers: &mut HeaderMap, kind: &Kind, value: &str, life: Duration) {
        let mut cookie = cookie::Cookie::build((kind.name.as_str(), value))
            .path(kind.path.as_str())
            .secure(self.secure)
            .http_only(kind.http_only)
            .max_age(life.try_into().unwrap_or_default())
            .same_site(match kind.same_site {
                SameSite::Lax => cookie::SameSite::Lax,
                SameSite::Strict => cookie::SameSite::Strict,
                SameSite::None => cookie::SameSite::None,
            });
        if let Some(domain) = &self.domain {
            cookie = cookie.domain(domain.as_str());
        }
        if let Ok(line) = HeaderValue::try_from(cookie.to_string()) {
            headers.append(SET_COOKIE, line);
            headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        }
    }

    /// A browser drops a cookie for a domain that the host is not in, so there ours are for the host alone.
    pub(super) fn keep_to_host(&self, headers: &mut HeaderMap) {
        let (Some(domain), Entry::Occupied(mut lines)) = (&self.domain, headers.entry(SET_COOKIE))
        else {
            return;
        };
        let attribute = format!("; Domain={domain}");
        for line in lines.iter_mut().filter(|line| is_ours(line.as_bytes())) {
            if let Some(without) =
                line.to_str().ok().and_then(|text| text.replace(&attribute, "").try_into().ok())
            {
                *line = without;
            }
        }
    }

    pub(crate) fn clear(&self, headers: &mut HeaderMap, kind: &Kind) {
        self.set(headers, kind, "", Duration::ZERO);
    }

    /// One of those, under a name that no tab beside it will choose.
    pub(crate) fn login(&self, id: &str) -> Kind {
        Kind { name: format!("{}{id}", self.login.name), ..self.login.clone() }
    }

    pub(crate) fn set_device(&self, headers: &mut HeaderMap, id: &str) {
        self.set(headers, &self.device, id, DEVICE_LIFE);
    }

    /// Sets the cookies of a delivery, and clears any that the browser has from another: a browser
    /// holds one session, since it holds one CSRF token.
    pub(crate) fn deliver(
        &self,
        authority: &Authority,
        issued: &Issued,
        sent_cookies: Jar<'_>,
        headers: &mut HeaderMap,
    ) {
        let (holder, access) = match issued.delivery {
            Delivery::Bearer => return,
            Delivery::Split => (&self.refresh, None),
            Delivery::Cookies => (&self.refresh, issued.access.as_ref()),
            Delivery::Session => (&self.session, None),
        };
        if let Some(mark) =
            self.signed_out.as_ref().filter(|mark| sent_cookies.all(&mark.name).next().is_some())
        {
            self.clear(headers, mark);
        }
        let carrier = if issued.is_renewal() { &self.renewal } else { holder };
        self.set(headers, carrier, issued.credential.expose(), issued.lifetime);
        if let Some(access) = access {
            self.set(headers, &self.access, access.token.expose(), access.expires_in);
        }
        self.set(
            headers,
            &self.csrf,
            &authority.csrf.csrf_token(issued.session_id),
            issued.lifetime,
        );
        for other in [&self.session, &self.refresh, &self.renewal, &self.access] {
            let just_set = [&holder.name, &carrier.name].contains(&&other.name)
                || (other.name == self.access.name && access.is_some());
            // The refresh cookie is not sent to the pages, but its CSRF cookie is.
            let sign = if other.name == self.refresh.name { &self.csrf } else { other };
            if !just_set && sent_cookies.all(&sign.name).next().is_some() {
                self.clear(headers, other);
            }
        }
    }

    pub(crate) fn clear_all(&self, sent_cookies: Jar<'_>, headers: &mut HeaderMap) {
        for kind in [&self.renewal, &self.parent] {
            if sent_cookies.all(&kind.name).next().is_some() {
                self.clear(headers, kind);
            }
        }
        for kind in [&self.access, &self.refresh, &self.csrf, &self.session] {
            self.clear(headers, kind);
        }
        self.stay_out(headers);
    }

    /// Makes the sign-in page wait for a click.
    pub(crate) fn stay_out(&self, headers: &mut HeaderMap) {
        if let Some(mark) = &self.signed_out {
            self.set(headers, mark, "1", DEVICE_LIFE);
        }
    }

    /// Gives the session cookie its next value, if the user's privileges have changed.
    pub(crate) fn renew(&self, authority: &Authority, caller: &Caller, headers: &mut HeaderMap) {
        if let Some((value, ends_at)) = caller.next_cookie() {
            self.set(headers, &self.session, value.expose(), ends_at.since(authority.now()));
        }
    }
}

//! What a request's head says: who sends it, from where, and with which credential.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use axum::extract::{ConnectInfo, OriginalUri};
use axum::response::Response;
use hallpass_core::Authority;
use hallpass_core::model::{ClientInfo, Denial, Error};
use hallpass_core::services::caller::{Admin, Caller};
use hallpass_core::services::limits::DpopProof;
use hallpass_core::services::sessions::{Issued, SessionRef};
use hallpass_verify::Refusal;
use hallpass_verify::internal::{Presented, Scheme};
use http::header::{
    ACCEPT_LANGUAGE, ACCESS_CONTROL_REQUEST_METHOD, AsHeaderName, HOST, ORIGIN, USER_AGENT,
};
use http::request::Parts;
use http::{HeaderName, Method};

use super::address::{certain_address, client_address, is_trusted};
use super::cookies::Kind;
use super::jar::Jar;
use super::{ApiError, Guard};
use crate::web::App;

const DEVICE_ID: HeaderName = HeaderName::from_static("x-device-id");
const FORWARD_AUTH: HeaderName = HeaderName::from_static("sec-forward-auth");
const FORWARDED_METHOD: HeaderName = HeaderName::from_static("x-forwarded-method");
const ORIGINAL_METHOD: HeaderName = HeaderName::from_static("x-original-method");
const WEBSOCKET_VERSION: HeaderName = HeaderName::from_static("sec-websocket-version");

#[derive(Clone, Copy)]
pub(crate) struct RequestContext<'a> {
    pub(crate) app: &'a App,
    pub(crate) authority: &'a Authority,
    pub(crate) head: &'a Parts,
    pub(crate) peer: Option<IpAddr>,
    /// A proxy is asking about another request, which its `X-Forwarded-*` headers describe.
    pub(crate) is_forward_auth: bool,
    /// Envoy describes that request by repeating its method, and putting its target after our path.
    pub(crate) envoy_target: Option<&'a str>,
    /// The `_csrf` field of a form.
    pub(crate) form_token: Option<&'a str>,
}

impl<'a> RequestContext<'a> {
    pub(crate) fn new(app: &'a App, head: &'a Parts) -> Self {
        let peer =
            head.extensions.get::<ConnectInfo<SocketAddr>>().map(|info| info.ip().to_canonical());
        Self {
            app,
            authority: &app.authority,
            head,
            peer,
            is_forward_auth: false,
            envoy_target: None,
            form_token: None,
        }
    }

    pub(crate) fn header(&self, name: impl AsHeaderName) -> Option<&'a str> {
        str::from_utf8(self.head.headers.get(name)?.as_bytes()).ok()
    }

    pub(crate) fn jar(&self) -> Jar<'a> {
        Jar(&self.head.headers)
    }

    pub(crate) fn cookies(&self, kind: &Kind) -> Vec<&'a str> {
        self.jar().all(&kind.name).take(8).collect()
    }

    pub(crate) fn is_from_trusted_proxy(&self) -> bool {
        self.peer.is_some_and(|peer| is_trusted(peer, &self.app.site.trusted_proxies))
    }

    fn forwarded(&self, name: &'static str) -> Option<&'a str> {
        self.is_from_trusted_proxy().then(|| self.header(name)).flatten()
    }

    pub(crate) fn ip(&self) -> Option<IpAddr> {
        Some(client_address(self.peer?, &self.head.headers, &self.app.site.trusted_proxies))
    }

    /// The client's address, unless a proxy that is not trusted, or does not know it, stands between.
    pub(crate) fn certain_ip(&self) -> Option<IpAddr> {
        certain_address(self.peer?, &self.head.headers, &self.app.site.trusted_proxies)
    }

    pub(crate) fn device_cookie(&self) -> Option<&'a str> {
        let ours = |id: &&str| {
            (22..=64).contains(&id.len())
                && id.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-' || b == b'_')
        };
        self.jar().all(&self.app.site.cookies.device.name).find(ours)
    }

    pub(crate) fn client(&self) -> ClientInfo<'a> {
        let (cookie, chosen) = (self.device_cookie(), self.header(DEVICE_ID));
        ClientInfo {
            ip: self.ip(),
            user_agent: self.header(USER_AGENT),
            device_id: cookie.or(chosen),
            other_device_id: cookie.and(chosen),
            accept_language: self.header(ACCEPT_LANGUAGE),
            // A proxy passes all of a request's headers on, and says which request it asks about.
            is_relayed: self.is_forward_auth
                && self.envoy_target.is_none()
                && !self.is_proxy_asking()
                && self.forwarded("x-forwarded-uri").is_none(),
        }
    }

    /// Any proxy in front of us is trusted, and passes scripts' requests on too. But no script can set
    /// a header whose name starts with `Sec-`.
    pub(crate) fn is_proxy_asking(&self) -> bool {
        self.is_from_trusted_proxy() && self.header(FORWARD_AUTH).is_some()
    }

    /// The cookies that show which session's browser sends this.
    pub(crate) fn browser_cookies(&self) -> Vec<&'a str> {
        let cookies = &self.app.site.cookies;
        [&cookies.session, &cookies.refresh, &cookies.renewal, &cookies.access, &cookies.csrf]
            .map(|kind| self.cookies(kind))
            .concat()
    }

    /// Adds a session's cookies to `response`, if there are new ones.
    pub(crate) fn deliver(&self, issued: Option<&Issued>, mut response: Response) -> Response {
        if let Some(issued) = issued {
            self.app.site.cookies.deliver(
                self.authority,
                issued,
                self.jar(),
                response.headers_mut(),
            );
        }
        response
    }

    /// The host and port that the client asked for.
    pub(crate) fn host(&self) -> Option<&'a str> {
        let forwarded = self
            .forwarded("x-forwarded-host")
            .and_then(|hosts| hosts.rsplit(',').next())
            .map(str::trim);
        forwarded
            .or_else(|| self.head.uri.authority().map(|authority| authority.as_str()))
            .or_else(|| self.header(HOST))
    }

    /// The origin that the client believes it is talking to. The client chooses it.
    pub(crate) fn claimed_origin(&self) -> Option<String> {
        Some(format!("{}://{}", self.app.site.origins.scheme, self.host()?.to_ascii_lowercase()))
    }

    /// That origin and its host's name, if it is one of ours that gets none of the public host's cookies.
    pub(crate) fn other_domain(&self) -> Option<(String, String)> {
        let origin = self.claimed_origin()?;
        let name = self.app.site.origins.other_domain(&origin)?.to_owned();
        Some((origin, name))
    }

    /// Whether the cookie of the host `name` can be in this request. A service that passes one on need not say where it got it.
    fn may_be_on(&self, name: &str) -> bool {
        let is_named = |host: &str| {
            let parts = host.split_at_checked(name.len());
            parts.is_some_and(|(start, rest)| {
                start.eq_ignore_ascii_case(name) && (rest.is_empty() || rest.starts_with(':'))
            })
        };
        self.host().is_some_and(is_named)
            || (self.client().is_relayed && self.forwarded("x-forwarded-host").is_none())
    }

    /// That origin if it is one that we know, and otherwise the public one.
    pub(crate) fn origin(&self) -> Cow<'a, str> {
        let origins = &self.app.site.origins;
        // A proxy that asks about a request has accepted its host itself.
        let vouched = self.is_forward_auth && self.forwarded("x-forwarded-host").is_some();
        let claimed = self.claimed_origin().filter(|origin| vouched || origins.serves(origin));
        claimed.map_or(origins.public.as_str().into(), Cow::Owned)
    }

    /// The path and query that the client asked for.
    pub(crate) fn target(&self) -> &'a str {
        let described = self.envoy_target.or_else(|| self.described("x-forwarded-uri"));
        let uri = self
            .head
            .extensions
            .get::<OriginalUri>()
            .map_or(&self.head.uri, |original| &original.0);
        described.or(uri.path_and_query().map(|target| target.as_str())).unwrap_or("/")
    }

    pub(crate) fn method(&self) -> &'a str {
        self.described("x-forwarded-method").unwrap_or(self.head.method.as_str())
    }

    fn described(&self, name: &'static str) -> Option<&'a str> {
        self.forwarded(name).filter(|_| self.is_forward_auth && self.envoy_target.is_none())
    }

    /// Whether a page on one of `trusted_origins` asks what it may send. Such a request has no
    /// credential, so all that speak of its method must agree.
    pub(crate) fn is_trusted_preflight(&self) -> bool {
        let headers = &self.head.headers;
        let mut methods =
            headers.get_all(FORWARDED_METHOD).iter().chain(headers.get_all(ORIGINAL_METHOD));
        headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD)
            && self.method() == "OPTIONS"
            && !self.is_unsafe()
            && !self.is_websocket()
            && methods.all(|method| method == "OPTIONS")
            && self.header(ORIGIN).is_some_and(|origin| self.app.site.origins.trusts(origin))
    }

    /// Whoever says that the request is unsafe is believed, as that can only make the check stricter.
    pub(crate) fn is_unsafe(&self) -> bool {
        let safe = |method: &str| matches!(method, "GET" | "HEAD" | "OPTIONS");
        let described = |name| {
            self.head.headers.get_all(name).iter().any(|method| !method.to_str().is_ok_and(safe))
        };
        !matches!(self.head.method, Method::GET | Method::HEAD | Method::OPTIONS)
            || (self.is_forward_auth && (described(FORWARDED_METHOD) || described(ORIGINAL_METHOD)))
    }

    pub(crate) fn is_websocket(&self) -> bool {
        self.head.headers.contains_key(WEBSOCKET_VERSION)
    }

    pub(crate) fn proof(&self) -> Result<Option<DpopProof>, Error> {
        Ok(Presented::proof(&self.head.headers)?.map(|proof| DpopProof {
            proof: proof.to_owned(),
            method: self.method().to_owned(),
            url: format!("{}{}", self.origin(), self.target()),
        }))
    }

    /// The first layer against CSRF. A request with neither header is not a browser's.
    pub(crate) fn check_origin(&self) -> Result<(), Denial> {
        let site = self.header("sec-fetch-site");
        let allowed = match (
            site,
            self.head.headers.get(ORIGIN).map(|origin| origin.to_str().unwrap_or_default()),
        ) {
            (Some("same-origin" | "none"), _) | (None, None) => true,
            (_, Some(origin)) if self.app.site.origins.trusts(origin) => true,
            (None, Some(origin)) => self.claimed_origin().is_some_and(|own| own == origin),
            (Some(_), _) => false,
        };
        let refusal = Denial::Csrf(
            "the request came from another site; if that is yours, add it to `trusted_origins`",
        );
        allowed.then_some(()).ok_or(refusal)
    }

    /// Both layers, for a request that acts on the strength of `session_ref`'s cookies.
    pub(crate) async fn check_csrf(&self, session_ref: SessionRef<'_>) -> Result<(), Error> {
        self.check_origin()?;
        self.authority
            .csrf
            .check_csrf(session_ref, self.header("x-csrf-token").or(self.form_token), self.client())
            .await
    }

    /// The refresh cookie has a path, so it cannot be `__Host-`, and a sibling site can plant one.
    /// Where the CSRF cookie is `__Host-`, only that session's counts.
    pub(crate) fn refresh_cookies(&self) -> Vec<&'a str> {
        let cookies = &self.app.site.cookies;
        let mut found = self.cookies(&cookies.refresh);
        if cookies.csrf.name.starts_with("__Host-") {
            found.retain(|refresh| {
                self.jar()
                    .all(&cookies.csrf.name)
                    .take(8)
                    .any(|token| self.authority.csrf.is_csrf_token_for(refresh, token))
            });
        }
        if !found.is_empty() {
            found.extend(self.cookies(&cookies.renewal));
        }
        found
    }

    /// The cookies that name a session, whether or not they are good.
    pub(crate) fn sent_cookies(&self) -> SessionCookies<'a> {
        let cookies = &self.app.site.cookies;
        SessionCookies([
            self.cookies(&cookies.session),
            self.cookies(&cookies.access),
            self.refresh_cookies(),
        ])
    }

    /// Ends the session that `session_ref`'s cookies name, and on a host on another domain, the sign-in that it came from.
    pub(crate) async fn log_out(&self, session_ref: SessionRef<'_>) -> Result<(), Error> {
        self.authority.logout.logout(session_ref, self.client()).await?;
        self.authority
            .host_sign_in
            .log_out_parent(&self.cookies(&self.app.site.cookies.parent), self.client())
            .await
    }

    /// The caller of one of our own routes.
    pub(crate) async fn caller(&self) -> Result<Caller, Error> {
        let settings = self.authority.settings();
        // A client has the issuer as an audience if it may have one of our own scopes.
        let caller = self
            .pass(&Guard { audience: Some(settings.issuer.clone()), ..Guard::for_own_routes() })
            .await?;
        let is_for_us = caller.is_client() || caller.token().is_for(&settings.audience);
        Ok(is_for_us.then_some(caller).ok_or(Refusal::WrongAudience)?)
    }

    pub(crate) async fn admin(&self) -> Result<Admin, ApiError> {
        Ok(self.authority.permissions.admin(&self.caller().await?, self.ip())?)
    }

    pub(super) async fn token_caller(
        &self,
        presented: Presented<'_>,
        audience: Option<&str>,
    ) -> Result<Caller, Error> {
        let proof = if presented.scheme == Scheme::Dpop { self.proof()? } else { None };
        self.authority
            .token_check
            .authenticate_token(presented, proof.as_ref(), audience, self.client())
            .await
    }

    pub(super) async fn cookie_caller(&self, audience: Option<&str>) -> Result<Caller, Error> {
        let cookies = &self.app.site.cookies;
        match self
            .authority
            .cookie_check
            .authenticate_cookies(&self.cookies(&cookies.session), self.client())
            .await
        {
            Err(Error::Token(Refusal::Missing)) => {
                self.authority
                    .token_check
                    .authenticate_access_cookies(&self.cookies(&cookies.access), audience)
                    .await
            }
            Ok(caller) if caller.host().is_some_and(|name| !self.may_be_on(name)) => {
                Err(Refusal::Malformed("the session cookie is for another host").into())
            }
            outcome => outcome,
        }
    }
}

/// A request's session, access and refresh cookies.
pub(crate) struct SessionCookies<'a>([Vec<&'a str>; 3]);

impl SessionCookies<'_> {
    /// A claim for each kind that is there.
    pub(crate) fn session_refs(&self) -> impl DoubleEndedIterator<Item = SessionRef<'_>> {
        let [session, access, refresh] = &self.0;
        let session_refs = [
            SessionRef::AccessTokens(access),
            SessionRef::RefreshTokens(refresh),
            SessionRef::Cookies(session),
        ];
        session_refs
            .into_iter()
            .zip([access, refresh, session])
            .filter(|(_, values)| !values.is_empty())
            .map(|(session_ref, _)| session_ref)
    }

    /// The claim that lasts longest.
    pub(crate) fn session_ref(&self) -> Option<SessionRef<'_>> {
        self.session_refs().next_back()
    }
}

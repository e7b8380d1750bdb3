//! A checked credential, and the powers that it may hold.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};
use std::time::Duration;

use hallpass_verify::internal::Authorization;
use hallpass_verify::{Refusal, Token};
use ipnet::IpNet;
use parking_lot::RwLock;
use smallvec::SmallVec;

use crate::Timestamp;
use crate::model::{Denial, Device, ProviderTokens, Secret, SessionId, UserId, is_clients};

pub(super) struct CachedCookie {
    pub(super) id: SessionId,
    pub(super) ends_at: Timestamp,
    pub(super) parent: Option<SessionId>,
    pub(super) host: Option<Box<str>>,
    pub(super) next: Option<Secret>,
    pub(super) device: Device,
    /// A hash of the client that was last compared with `device`, so that most requests need not be.
    pub(super) last_client: AtomicU64,
    pub(super) provider_tokens: Option<Box<ProviderTokens>>,
}

/// The scopes that mean something to Hallpass itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// The admin API.
    Admin,
    /// The console, with no right to change anything.
    ConsoleRead,
    /// The revocation feed.
    Feed,
    /// HS256 keys on the feed.
    SharedKeys,
    /// Token introspection.
    Introspect,
    /// The JSON value on sessions.
    SessionData,
    /// `/metrics`.
    Metrics,
}

impl Scope {
    /// All of them, as `admin_token` has.
    pub const ALL: [Self; 7] = [
        Self::Admin,
        Self::ConsoleRead,
        Self::Feed,
        Self::SharedKeys,
        Self::Introspect,
        Self::SessionData,
        Self::Metrics,
    ];

    /// Its name in a token.
    pub fn name(self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::ConsoleRead => "console_read",
            Self::Feed => "feed",
            Self::SharedKeys => "shared_keys",
            Self::Introspect => "introspect",
            Self::SessionData => "session_data",
            Self::Metrics => "metrics",
        }
    }
}

/// Someone whose credential has just passed its check.
#[derive(Clone)]
pub struct Caller {
    pub(super) token: Token,
    /// What the server looked up, if the credential is not a JWT.
    pub(super) cached: Option<Arc<CachedCredential>>,
}

/// The right to administer.
#[derive(Clone, Debug)]
pub struct Admin {
    pub(crate) name: String,
    pub(crate) ip: Option<IpAddr>,
}

/// The right to see what an administrator sees. An [`Admin`] has it too.
#[derive(Clone, Copy, Debug)]
pub struct Viewer(pub(crate) ());

impl std::ops::Deref for Admin {
    type Target = Viewer;

    fn deref(&self) -> &Viewer {
        &Viewer(())
    }
}

impl Admin {
    /// Whoever can read the configuration holds the stores and the secret already.
    pub fn command_line() -> Self {
        Self { name: "command line".to_owned(), ip: None }
    }
}

pub(crate) fn session_of(token: &Token) -> Result<(UserId, SessionId), Denial> {
    let session = token.session_id().and_then(|id| id.parse().ok());
    let both = token.subject().parse().ok().zip(session);
    both.ok_or(Denial::Forbidden("this needs a signed-in session, and an API token has none"))
}

impl Caller {
    /// The claims.
    pub fn token(&self) -> &Token {
        &self.token
    }

    /// The user and their session, for what only the user's own sign-in may do.
    pub fn session(&self) -> Result<(UserId, SessionId), Denial> {
        self.must_not_be_client()?;
        session_of(&self.token)
    }

    /// Whether the credential was issued to a registered client.
    pub fn is_client(&self) -> bool {
        is_clients(&self.token)
    }

    pub(crate) fn must_not_be_client(&self) -> Result<(), Denial> {
        match self.is_client() {
            true => Err(Denial::Forbidden(
                "a client's token cannot act on the account; it can ask the userinfo endpoint",
            )),
            false => Ok(()),
        }
    }

    fn cookie(&self) -> Option<&CachedCookie> {
        match &self.cached.as_ref()?.kind {
            CredentialKind::Cookie(cookie) => Some(cookie),
            _ => None,
        }
    }

    /// The host on another domain that the credential is for, if it is the cookie of one.
    pub fn host(&self) -> Option<&str> {
        self.cookie()?.host.as_deref()
    }

    /// Whether the credential was a JWT.
    pub fn is_access_token(&self) -> bool {
        self.cached.is_none()
    }

    /// The value that the session cookie should change to, as the user's privileges have changed.
    pub fn next_cookie(&self) -> Option<(&Secret, Timestamp)> {
        let cookie = self.cookie()?;
        Some((cookie.next.as_ref()?, cookie.ends_at))
    }

    /// The tokens of the provider that began the session, if the credential is its cookie.
    pub fn provider_tokens(&self) -> Option<&ProviderTokens> {
        self.cookie()?.provider_tokens.as_deref()
    }

    /// If the credential is an API token, when it expires, if it ever does.
    pub(crate) fn api_token_expiry(&self) -> Option<Option<Timestamp>> {
        match self.cached.as_ref()?.kind {
            CredentialKind::ApiToken { expires_at, .. } => Some(expires_at),
            _ => None,
        }
    }

    /// If the credential is an API token, its name and id.
    pub(crate) fn api_token_label(&self) -> Option<String> {
        match &self.cached.as_ref()?.kind {
            CredentialKind::ApiToken { id, name, .. } => Some(format!("{name} ({id})")),
            _ => None,
        }
    }

    /// Refuses a caller without `scope`.
    pub fn needs(&self, scope: Scope) -> Result<(), Refusal> {
        let name = scope.name();
        if self.token.scopes().any(|has| has == name) {
            Ok(())
        } else {
            Err(Refusal::MissingScope(name.to_owned()))
        }
    }
}

pub(super) enum CredentialKind {
    Cookie(CachedCookie),
    ApiToken {
        id: String,
        name: String,
        allowed: Vec<IpNet>,
        expires_at: Option<Timestamp>,
    },
    /// `admin_token`, or a JWT that is being exchanged.
    Other,
}

pub(crate) struct BackendToken {
    pub(super) audience: SmallVec<[u8; 24]>,
    pub(super) keys_revision: i64,
    pub(super) authorization: Authorization,
}

pub(crate) struct CachedCredential {
    pub(super) token: Token,
    pub(super) kind: CredentialKind,
    /// When the store must be asked again.
    pub(super) fresh_until: Timestamp,
    used_at: AtomicI64,
    /// Inline for the common case, to spare each request two cache misses.
    pub(super) minted: RwLock<SmallVec<[BackendToken; 1]>>,
}

impl CachedCredential {
    pub(super) fn new(token: Token, kind: CredentialKind) -> Self {
        let payload = token.payload();
        let (from, to) = (payload.iat.unwrap_or_default(), payload.exp.unwrap_or_default());
        Self {
            // Early, so that a JWT made from it never reaches a service about to expire.
            fresh_until: to - (to.since(from) / 4).min(Duration::from_secs(60)),
            token,
            kind,
            used_at: AtomicI64::new(0),
            minted: RwLock::default(),
        }
    }

    /// True once in each `interval` of use.
    pub(super) fn is_use_due(&self, now: Timestamp, interval: Duration) -> bool {
        let last = Timestamp(self.used_at.load(Ordering::Relaxed));
        let due = now.since(last).max(last.since(now)) >= interval;
        if due {
            self.used_at.store(now.0, Ordering::Relaxed);
        }
        due
    }
}

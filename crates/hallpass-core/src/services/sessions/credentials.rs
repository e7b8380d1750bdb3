//! Refresh tokens and session cookies. Both are a session id, a generation and two MACs.
//!
//! The outer MAC needs only the server secret, so a forgery is refused with no look-up. The inner
//! one needs the session's salt too, so neither the secret nor the database alone mints anything.

use std::borrow::Cow;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hallpass_verify::internal::Checker;
use hallpass_verify::{Refusal, Token};
use serde::{Deserialize, Serialize};

use crate::Clock;
use crate::model::{Denial, Error, Sealed, Secret, Session, SessionId, Settings, UserId};
use crate::services::base::Base;
use crate::services::caller::session_of;
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Tag, Vault};
use crate::store::{SessionStore, StoreResult};

pub(crate) const FORGED_COOKIE: Refusal =
    Refusal::Malformed("the session cookie was not issued by this server");

/// More than a browser has of one name, short of an attack.
const MOST_CANDIDATES: usize = 8;
pub(crate) const TWO_USERS: Refusal =
    Refusal::Malformed("the request has the cookies of two users; clear this site's cookies");

pub(crate) const RENEWAL_PREFIX: &str = "hpn_";

/// Which of the two a credential is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It starts with `hpr_`.
    RefreshToken,
    /// It starts with `hps_`.
    Cookie,
}

impl Kind {
    pub(crate) fn prefix(self) -> &'static str {
        match self {
            Self::RefreshToken => "hpr_",
            Self::Cookie => "hps_",
        }
    }

    fn purpose(self) -> Purpose {
        match self {
            Self::RefreshToken => Purpose::RefreshToken,
            Self::Cookie => Purpose::SessionCookie,
        }
    }
}

/// A node of release 0.1.0 would take a client's session for the user's own, so there its refresh
/// tokens must not fit.
fn salt_of(session: &Session) -> Cow<'_, str> {
    match session.origin.client() {
        Some((client, _)) => format!("{} {client}", session.origin.salt).into(),
        None => session.origin.salt.as_str().into(),
    }
}

/// A credential whose outer MAC is good.
#[derive(Clone, Copy)]
pub struct Credential {
    pub(super) kind: Kind,
    pub(crate) session: SessionId,
    pub(crate) generation: i64,
    inner: Tag,
}

impl Credential {
    /// The same arguments always give the same text, which is what lets a retry get the same token.
    pub(crate) fn mint(vault: &Vault, kind: Kind, session: &Session, generation: i64) -> Secret {
        let (id, generation) = (session.id.0, generation.to_be_bytes());
        let inner = vault.tag(kind.purpose(), &[&id, &generation, salt_of(session).as_bytes()]);
        let mut bytes = [id.as_slice(), &generation, &inner].concat();
        bytes.extend(vault.tag(kind.purpose(), &[&bytes]));
        format!("{}{}", kind.prefix(), URL_SAFE_NO_PAD.encode(bytes)).into()
    }

    /// Reads `text`, if this server made it.
    pub fn open(vault: &Vault, kind: Kind, text: &str) -> Option<Self> {
        let mut bytes = [0; 56];
        let length =
            URL_SAFE_NO_PAD.decode_slice(text.strip_prefix(kind.prefix())?, &mut bytes).ok()?;
        let (signed, outer) = bytes[..length].split_at_checked(40)?;
        let (id, rest) = signed.split_first_chunk()?;
        let (generation, inner) = rest.split_first_chunk()?;
        vault.verifies(kind.purpose(), &[signed], outer).then_some(Self {
            kind,
            session: SessionId(*id),
            generation: i64::from_be_bytes(*generation),
            inner: inner.try_into().ok()?,
        })
    }

    pub(crate) fn belongs_to(&self, session: &Session, vault: &Vault) -> bool {
        self.session == session.id && self.has_salt(&salt_of(session), vault)
    }

    fn has_salt(&self, salt: &str, vault: &Vault) -> bool {
        let parts: [&[u8]; 3] = [&self.session.0, &self.generation.to_be_bytes(), salt.as_bytes()];
        vault.verifies(self.kind.purpose(), &parts, &self.inner)
    }

    /// The same generation under the new salt, if `renewal` is for this credential.
    fn renewed(self, renewal: &Renewal, vault: &Vault) -> Option<Self> {
        let parts: [&[u8]; 3] =
            [&self.session.0, &self.generation.to_be_bytes(), renewal.to.as_bytes()];
        let is_its_own = renewal.from.iter().any(|salt| self.has_salt(salt, vault));
        is_its_own.then(|| Self { inner: vault.tag(self.kind.purpose(), &parts), ..self })
    }
}

/// What a browser gets in place of a new refresh token where it has not sent the old one, whose
/// cookie has a path. It makes the old one good again, and is nothing alone: an access token must
/// not buy a credential that outlives it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Renewal {
    /// The salts that the browser's token may have.
    pub(crate) from: Vec<String>,
    /// The session's new salt.
    pub(crate) to: String,
}

/// Reads the credentials that a request has, and finds their sessions.
pub(crate) struct Credentials {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    checker: Arc<Checker>,
}

impl Credentials {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            checker: base.checker.clone(),
        }
    }

    /// The genuine credentials among `texts`, newest generation first.
    pub(crate) fn open_credentials(&self, kind: Kind, texts: &[&str]) -> Vec<Credential> {
        let opened = texts.iter().filter_map(|text| Credential::open(&self.vault, kind, text));
        let mut opened: Vec<_> = opened.take(MOST_CANDIDATES).collect();
        for renewal in self.open_renewals(texts) {
            for credential in &mut opened {
                *credential = credential.renewed(&renewal, &self.vault).unwrap_or(*credential);
            }
        }
        opened.sort_by_key(|credential| std::cmp::Reverse(credential.generation));
        opened
    }

    /// The session that a credential is for, live or not.
    pub(crate) async fn session_of(&self, credential: Credential) -> StoreResult<Option<Session>> {
        let session = self.session_store.session(credential.session).await?;
        Ok(session.filter(|session| credential.belongs_to(session, &self.vault)))
    }

    /// A browser can send one cookie name twice. A stale one is passed over. Two live ones of
    /// different users mean that one was planted, and there is no telling which.
    pub(crate) async fn live_session_among(
        &self,
        credentials: &[Credential],
    ) -> Result<Option<(Credential, Session)>, Error> {
        let mut found: Option<(Credential, Session)> = None;
        for &credential in credentials {
            let session = self.session_of(credential).await?;
            let Some(session) = session.filter(|session| session.is_live(self.clock.now())) else {
                continue;
            };
            match &found {
                Some((_, first)) if first.user_id != session.user_id => {
                    return Err(TWO_USERS.into());
                }
                Some((_, first)) if first.created_at >= session.created_at => {}
                _ => found = Some((credential, session)),
            }
        }
        Ok(found)
    }

    /// One that would work here if it were not revoked.
    pub(crate) fn unexpired_access_token(&self, text: &str) -> Result<Token, Refusal> {
        let token = self.checker.authentic(text, false)?;
        if !token.is_for(&self.settings.audience) {
            return Err(Refusal::WrongAudience);
        }
        self.checker.timely(&token, self.clock.now()).map(|()| token)
    }

    /// The sessions of those access tokens that could be in a cookie of ours.
    pub(crate) fn signed_sessions(
        &self,
        texts: &[&str],
    ) -> Result<Vec<(UserId, SessionId)>, Refusal> {
        let mut sessions = Vec::new();
        for text in texts {
            match self.unexpired_access_token(text) {
                Ok(token) => {
                    sessions.extend(session_of(&token).ok().filter(|_| token.bound_to().is_none()))
                }
                Err(Refusal::Unavailable) => return Err(Refusal::Unavailable),
                Err(_) => {}
            }
        }
        Ok(sessions)
    }

    pub(crate) fn open_renewals(&self, texts: &[&str]) -> impl Iterator<Item = Renewal> {
        texts.iter().filter_map(|text| {
            let sealed = Sealed(text.strip_prefix(RENEWAL_PREFIX)?.to_owned());
            self.vault.open(Purpose::Renewal, &sealed).ok()
        })
    }
}

pub(crate) fn not_ours(kind: Kind, texts: &[&str]) -> Error {
    match kind {
        Kind::RefreshToken => not_a_refresh_token(texts).into(),
        Kind::Cookie => FORGED_COOKIE.into(),
    }
}

pub(crate) fn not_a_refresh_token(texts: &[&str]) -> Denial {
    Denial::InvalidGrant(match texts {
        [jwt] if jwt.starts_with("eyJ") => "this is an access token, not a refresh token",
        _ => "the refresh token was not issued by this server",
    })
}

//! Refresh tokens and session cookies. Both are a session id, a generation and two MACs.
//!
//! The outer MAC needs only the server secret, so a forgery is refused with no look-up. The inner
//! one needs the session's salt too, so neither the secret nor the database alone mints anything.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use hallpass_verify::Refusal;

use super::Session;
use super::renew::Renewal;
use crate::error::Error;
use crate::store::Stored;
use crate::vault::Tag;
use crate::{Authority, Purpose, Secret, SessionId, Vault};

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

/// A credential whose outer MAC is good.
#[derive(Clone, Copy)]
pub struct Credential {
    kind: Kind,
    pub(crate) session: SessionId,
    pub(crate) generation: i64,
    inner: Tag,
}

impl Credential {
    /// The same arguments always give the same text, which is what lets a retry get the same token.
    pub(crate) fn mint(vault: &Vault, kind: Kind, session: &Session, generation: i64) -> Secret {
        let (id, generation) = (session.id.0, generation.to_be_bytes());
        let inner = vault.tag(kind.purpose(), &[&id, &generation, session.origin.salt.as_bytes()]);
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
        self.session == session.id && self.has_salt(&session.origin.salt, vault)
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

/// More than a browser has of one name, short of an attack.
const MOST_CANDIDATES: usize = 8;

impl Authority {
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
    pub(crate) async fn session_of(&self, credential: Credential) -> Stored<Option<Session>> {
        let session = self.sessions.session(credential.session).await?;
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
            let Some(session) = session.filter(|session| session.is_live(self.now())) else {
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
}

pub(crate) const TWO_USERS: Refusal =
    Refusal::Malformed("the request has the cookies of two users; clear this site's cookies");

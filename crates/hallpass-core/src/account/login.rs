//! Proving who one is: a password, then a second factor if the account has one.

use std::time::Duration;

use hallpass_verify::ProofFault;
use serde::{Deserialize, Serialize};

use super::lockout::password_allowance;
use super::{Account, Email, Grants};
use crate::error::{Denial, Error};
use crate::events::{Event, EventKind};
use crate::password::{self, Place, Verdict};
use crate::risk::{Client, ProofOffer, Rule};
use crate::secret::random_text;
use crate::session::{Delivery, Entrance, Issued, Session, SessionClaim, SignIn, Terms};
use crate::store::Lookup;
use crate::{Authority, Purpose, Sealed, Secret, Timestamp, UserId};

const MFA_TOKEN_LIFE: Duration = Duration::from_secs(5 * 60);
const ONE_FACTOR: &[&str] = &["pwd"];
const TWO_FACTORS: &[&str] = &["pwd", "otp", "mfa"];
const STALE_MFA_TOKEN: Denial =
    Denial::InvalidGrant("the mfa_token has expired or was used; sign in again");

/// What an `mfa_token` holds, sealed.
#[derive(Serialize, Deserialize)]
struct Halfway {
    id: String,
    user: UserId,
    proof_revision: i64,
    terms: Terms,
    expires_at: Timestamp,
}

/// How the user of a session can prove themselves again.
#[derive(Clone, Debug)]
pub enum Reproof {
    /// By the password of the account with this address.
    Password {
        /// The address.
        email: String,
        /// Whether a code must come with it.
        with_code: bool,
    },
    /// At this provider.
    Provider(String),
    /// At the app that keeps their account.
    Elsewhere,
}

impl Authority {
    /// How the user of `session` can prove themselves again.
    pub async fn reproof(&self, session: &Session) -> Result<Reproof, Error> {
        if let Some(provider) = &session.origin.provider {
            return Ok(Reproof::Provider(provider.clone()));
        }
        let account = self
            .account_of(&session.user_id)
            .await?
            .filter(|account| account.password_hash.is_some());
        Ok(account.map_or(Reproof::Elsewhere, |account| Reproof::Password {
            with_code: account.totp.is_some(),
            email: account.email.unwrap_or_default(),
        }))
    }

    /// Signs in with a password. An unknown address costs, and answers, as a wrong password does.
    pub async fn login(
        &self,
        email: &str,
        password: &Secret,
        sign_in: SignIn<'_>,
    ) -> Result<Issued, Error> {
        password::check_length(password)?;
        let place = self.hasher.reserve()?;
        let terms = self.terms(&sign_in).await?;
        let key = Email::parse(email).map(|email| email.key().to_owned()).unwrap_or_default();
        let account = self.accounts.account(Lookup::Email(&key)).await?;
        let client = sign_in.client;
        let (account, refund) = self.test_password(place, account, &key, password, client).await?;
        // Together, so that the refund can share the session's commit.
        let entrance =
            Entrance { previous: sign_in.previous, ..self.entrance(terms, client, ONE_FACTOR) };
        tokio::join!(refund, self.after_password(account, entrance)).1
    }

    async fn after_password(
        &self,
        account: Account,
        entrance: Entrance<'_>,
    ) -> Result<Issued, Error> {
        if account.disabled {
            self.failed(Some(&account.id), "disabled", entrance.client).await;
            return Err(Denial::Disabled.into());
        }
        if self.settings.require_verified_email && !account.email_verified {
            self.mail_verification(&account).await?;
            return Err(Denial::EmailUnverified.into());
        }
        if account.totp.is_some() {
            let halfway = Halfway {
                id: random_text::<16>(),
                user: account.id,
                proof_revision: account.proof_revision,
                terms: entrance.terms,
                expires_at: self.now() + MFA_TOKEN_LIFE,
            };
            return Err(Denial::MfaRequired(Some(
                self.vault.seal(Purpose::MfaToken, &halfway)?.0.into(),
            ))
            .into());
        }
        self.start_session(&account.id.clone(), Some(account), entrance).await
    }

    fn halfway(&self, mfa_token: &Secret) -> Result<Halfway, Denial> {
        let halfway =
            self.vault.open::<Halfway>(Purpose::MfaToken, &Sealed(mfa_token.expose().to_owned()));
        halfway.ok().filter(|halfway| self.now() < halfway.expires_at).ok_or(STALE_MFA_TOKEN)
    }

    /// The delivery that the first half of a login asked for.
    pub fn delivery_of(&self, mfa_token: &Secret) -> Result<Delivery, Denial> {
        Ok(self.halfway(mfa_token)?.terms.delivery)
    }

    /// Finishes a login with a TOTP or recovery code. The delivery and `client_id` are the first half's.
    pub async fn login_mfa(
        &self,
        mfa_token: &Secret,
        code: &Secret,
        sign_in: SignIn<'_>,
    ) -> Result<Issued, Error> {
        let mut halfway = self.halfway(mfa_token)?;
        let sign_in = SignIn { delivery: halfway.terms.delivery, client_id: None, ..sign_in };
        let client = sign_in.client;
        halfway.terms.jkt = same_key(halfway.terms.jkt, self.terms(&sign_in).await?.jkt)?;
        let account = self.account_of(&halfway.user).await?;
        let account = account
            .filter(|a| a.proof_revision == halfway.proof_revision)
            .ok_or(STALE_MFA_TOKEN)?;

        // Looked at before the code, so that a spent token does not use a good code up.
        let spend = async |by| {
            self.sessions
                .count(&format!("mfa:{}", halfway.id), by, halfway.expires_at, self.now())
                .await
        };
        if spend(0).await?.value > 0 {
            return Err(STALE_MFA_TOKEN.into());
        }
        self.prove_code(&account, code, client).await?;
        if spend(1).await?.value > 1 {
            return Err(STALE_MFA_TOKEN.into());
        }
        self.start_session(
            &halfway.user,
            Some(account),
            Entrance {
                previous: sign_in.previous,
                ..self.entrance(halfway.terms, client, TWO_FACTORS)
            },
        )
        .await
    }

    /// Step-up: proves the user again, and starts a session that says so. It replaces the old one
    /// once its credentials have arrived.
    pub async fn reauthenticate(
        &self,
        claim: SessionClaim<'_>,
        password: &Secret,
        code: Option<&Secret>,
        proof: Option<ProofOffer>,
        client: Client<'_>,
    ) -> Result<Issued, Error> {
        password::check_length(password)?;
        let place = self.hasher.reserve()?;
        let session = self.claimed_session(claim).await?;
        let jkt = match claim {
            // Its proof was tested, and spent, with its token.
            SessionClaim::Caller(_) => session.jkt.clone(),
            _ if session.jkt.is_some() => {
                same_key(session.jkt.clone(), self.offered_key(proof.as_ref()).await?)?
            }
            _ => None,
        };
        let account = self
            .account_of(&session.user_id)
            .await?
            .filter(|account| account.password_hash.is_some());
        let account = account
            .ok_or(Denial::Forbidden("this user has no password here; sign in again as before"))?;
        let key = account.limit_name();
        let account = self.prove_password(place, Some(account), &key, password, client).await?;
        let amr = match (&account.totp, code) {
            (None, _) => ONE_FACTOR,
            (Some(_), None) => return Err(Denial::MfaRequired(None).into()),
            (Some(_), Some(code)) => {
                self.prove_code(&account, code, client).await.map(|()| TWO_FACTORS)?
            }
        };
        let terms = Terms {
            delivery: session.origin.delivery,
            client_id: session.origin.client_id.clone(),
            jkt,
        };
        // A session that an app opened, or a token that was narrowed, has less than the account.
        let held = match claim {
            SessionClaim::Caller(caller) => {
                session.grants.clone().within(&Grants::of(caller.token())?)
            }
            _ => session.grants.clone(),
        };
        let grants = (session.grants_revision == 0 || held != session.grants).then_some(held);
        let entrance =
            Entrance { grants, replaces: Some(session), ..self.entrance(terms, client, amr) };
        self.start_session(&account.id.clone(), Some(account), entrance).await
    }

    /// Tests a password, within the rate limits of `name`.
    pub(super) async fn prove_password(
        &self,
        place: Place,
        account: Option<Account>,
        name: &str,
        password: &Secret,
        client: Client<'_>,
    ) -> Result<Account, Error> {
        let (account, refund) = self.test_password(place, account, name, password, client).await?;
        refund.await;
        Ok(account)
    }

    /// If the password is right, the future takes the try off the rate limits.
    async fn test_password<'a>(
        &'a self,
        place: Place,
        account: Option<Account>,
        name: &str,
        password: &Secret,
        client: Client<'_>,
    ) -> Result<(Account, impl Future<Output = ()> + use<'a>), Error> {
        if !self.settings.password_login {
            return Err(
                Denial::Forbidden("passwords are turned off; sign in through a provider").into()
            );
        }
        // With no account, the same look-up is made for nobody.
        let user = account
            .as_ref()
            .map_or_else(|| UserId::generate(self.now()), |account| account.id.clone());
        let known_as = self.known_as(&user, client).await?;
        let allowance = password_allowance(name, account.as_ref(), known_as.as_deref());
        let by_address =
            self.attempt(Rule::Failures(client.ip.filter(|_| known_as.is_none()))).await?;
        let by_account = self.attempt(Rule::Passwords(&allowance)).await?;

        let stored = account.as_ref().and_then(|account| account.password_hash.clone());
        match (place.verify(password, stored.as_deref()).await?, account) {
            (Verdict::Right { rehash }, Some(mut account)) => {
                let refund = async {
                    tokio::join!(self.forgive(by_address), self.forgive(by_account));
                };
                if let Some((old, new)) = stored.zip(rehash) {
                    if let Err(outage) = self.accounts.rehash(&account.id, &old, &new).await {
                        refund.await;
                        return Err(outage.into());
                    }
                    account.password_hash = Some(new);
                }
                Ok((account, refund))
            }
            (_, account) => {
                drop((by_address, by_account));
                self.failed(account.as_ref().map(|account| &account.id), "password", client).await;
                Err(Denial::InvalidCredentials.into())
            }
        }
    }

    /// An unknown address is not recorded: people type their passwords into that field.
    pub(super) async fn failed(&self, user: Option<&UserId>, reason: &str, client: Client<'_>) {
        self.audit(Event {
            user_id: user.cloned(),
            ..self.event(EventKind::SignInFailed, client).because(reason)
        })
        .await;
    }
}

fn same_key(bound: Option<String>, offered: Option<String>) -> Result<Option<String>, ProofFault> {
    match (bound, offered) {
        (Some(_), None) => Err(ProofFault::Missing),
        (Some(bound), Some(offered)) if bound != offered => Err(ProofFault::WrongKey),
        (_, offered) => Ok(offered),
    }
}

//! Signing up, and proving that the address is one's own.

use super::{Account, Email, FactorOrigin};
use crate::caller::Caller;
use crate::error::{Denial, Error, InputError};
use crate::events::{EventKind, Letter, LinkPurpose, Record};
use crate::risk::{Client, Rule, source_tags};
use crate::session::{Entrance, Issued, SignIn};
use crate::store::{Insertion, Lookup};
use crate::{Authority, Secret, UserId, password};

/// The mark of an unverified account whose address has been registered a second time.
const CONTESTED: &str = "contested";

/// How a sign-up ended.
#[derive(Debug)]
pub enum Registered {
    /// The account is ready.
    Ready(Box<Account>),
    /// A mail has been sent. Whether the address had an account is not told.
    CheckMail,
}

impl Authority {
    /// Makes an account.
    pub async fn register(
        &self,
        email: &str,
        password: &Secret,
        client: Client<'_>,
    ) -> Result<Registered, Error> {
        if !self.settings.signup_open || !self.settings.password_login {
            return Err(Denial::SignupClosed.into());
        }
        let email = Email::parse_new(email)?;
        password::check_new(password)?;
        let place = self.hasher.reserve()?;
        self.attempt(Rule::Requests(client.ip)).await?;
        let verify = self.settings.require_verified_email;
        if verify {
            self.attempt(Rule::Mails(email.key())).await?;
        }

        let password_hash = Some(place.hash(password).await?);
        let factor_origin = FactorOrigin::of_sign_up();
        let account =
            Account { password_hash, factor_origin, ..Account::new(Some(&email), self.now()) };
        let mut record =
            self.record_of(self.event(EventKind::UserCreated, client).user(&account.id), None)?;
        record.marks.extend(self.owner_mark(&account.id, client));
        if verify {
            self.write_letter(&mut record, &account, Letter::Verify)?;
        }
        if self.accounts.insert_accounts(vec![account.clone()], record.clone()).await?
            == [Insertion::Added]
        {
            self.written(&record);
            return Ok(if verify {
                Registered::CheckMail
            } else {
                Registered::Ready(account.into())
            });
        }
        if !verify {
            return Err(InputError::EmailTaken.into());
        }
        // Never a verification link: the account may be a squatter's, with the squatter's password.
        // From now on only a reset, which replaces that, can verify it.
        if let Some(existing) = self.accounts.account(Lookup::Email(email.key())).await? {
            let mut record = Record::default();
            record.marks.extend(
                (!existing.email_verified).then(|| self.mark(&existing.id, CONTESTED.to_owned())),
            );
            self.write_letter(&mut record, &existing, Letter::AlreadyRegistered)?;
            self.write(record).await?;
        }
        Ok(Registered::CheckMail)
    }

    /// Makes an account and, unless its address must be verified first, signs it in.
    pub async fn register_and_login(
        &self,
        email: &str,
        password: &Secret,
        sign_in: SignIn<'_>,
    ) -> Result<Option<Issued>, Error> {
        let terms = self.terms(&sign_in).await?;
        let Registered::Ready(account) = self.register(email, password, sign_in.client).await?
        else {
            return Ok(None);
        };
        let entrance = Entrance {
            previous: sign_in.previous,
            ..self.entrance(terms, sign_in.client, &["pwd"])
        };
        self.start_session(&account.id.clone(), Some(*account), entrance).await.map(Some)
    }

    /// Mails the caller a link that verifies their address.
    pub async fn request_verification(&self, caller: &Caller) -> Result<(), Error> {
        self.mail_verification(&self.own_account(caller).await?).await
    }

    /// Spends a verification link.
    pub async fn verify_email(&self, token: &Secret, client: Client<'_>) -> Result<(), Error> {
        let link = self.check_link(token, LinkPurpose::Verify).await?;
        if self.is_contested(&link.user_id).await? {
            return Err(InputError::Link.into());
        }
        self.change_account(&link.user_id, |account, effects| {
            account.email_verified = true;
            let device = source_tags(None, client.device_tag());
            account.factor_origin.verify(account.totp.is_some(), &device, self.now());
            effects.update.record.marks.extend(self.owner_mark(&account.id, client));
            effects.update.spend_link = Some(link.hash.clone());
            effects.events.push(self.event(EventKind::EmailVerified, client));
            Ok(())
        })
        .await
        .map(drop)
    }

    pub(super) async fn mail_verification(&self, account: &Account) -> Result<(), Error> {
        self.needs_mail()?;
        let key = account.email_key.as_deref().filter(|_| !account.email_verified);
        self.attempt(Rule::Mails(
            key.ok_or(InputError::Conflict("there is no address to verify"))?,
        ))
        .await?;
        let contested = self.is_contested(&account.id).await?;
        self.send(account, if contested { Letter::AlreadyRegistered } else { Letter::Verify }).await
    }

    async fn is_contested(&self, user: &UserId) -> Result<bool, Error> {
        Ok(self.accounts.marks(user, self.now()).await?.iter().any(|mark| mark == CONTESTED))
    }

    pub(super) fn needs_mail(&self) -> Result<(), Denial> {
        let refusal = Denial::Forbidden("this server sends no mail; ask an administrator");
        self.settings.can_mail.then_some(()).ok_or(refusal)
    }

    pub(super) async fn send(&self, to: &Account, letter: Letter<'_>) -> Result<(), Error> {
        let mut record = Record::default();
        self.write_letter(&mut record, to, letter)?;
        Ok(self.write(record).await?)
    }
}

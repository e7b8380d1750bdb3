//! Sign-in by a mailed code or link.

use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::sign_in::{SignInFlow, SignInRequest};
use crate::Clock;
use crate::model::{
    Account, ClientInfo, Email, Error, Event, EventKind, InputError, LinkPurpose, Mail, Secret,
    UserId, WriteBatch,
};
use crate::services::Services;
use crate::services::caller::Admin;
use crate::services::checks::{MailedCodeCheck, PendingMail};
use crate::services::events::{Audit, Links, MailWriter, tags_of_link};
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::sessions::Issued;
use crate::services::vault::Vault;
use crate::store::{AccountStore, Lookup};

/// A line of a mail can have 998 bytes.
const LONGEST_RETURN_TO: usize = 700;
/// The tag of a link that an administrator has made.
const GIVEN: &str = "a";

/// Signs in whoever can read the mail to an account's address.
pub struct EmailLogin {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    rate_limiter: Arc<RateLimiter>,
    links: Arc<Links>,
    mail_writer: Arc<MailWriter>,
    audit: Arc<Audit>,
    mailed_code_check: Arc<MailedCodeCheck>,
    sign_in: Arc<SignInFlow>,
}

impl EmailLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            rate_limiter: services.rate_limiter.clone(),
            links: services.links.clone(),
            mail_writer: services.mail_writer.clone(),
            audit: services.audit.clone(),
            mailed_code_check: services.mailed_code_check.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Mails a code and a link, if the address has an account, and returns the `login_token` that the
    /// code goes with. Either way it does the same work, makes one write and says the same.
    pub async fn mail_code(
        &self,
        email: &str,
        return_to: Option<&str>,
        client: ClientInfo<'_>,
    ) -> Result<Secret, Error> {
        self.mailed_code_check.must_be_on()?;
        let email = Email::parse(email)?;
        self.rate_limiter.attempt(Rule::Requests(client.ip)).await?;
        self.rate_limiter.attempt(Rule::Mails(email.key())).await?;
        let account = self.account_store.account(Lookup::Email(email.key())).await?;
        let account = account.as_ref();
        let user = account.map_or_else(|| UserId::generate(self.clock.now()), |own| own.id.clone());
        let address = account.and_then(|own| own.email.as_deref()).unwrap_or(email.typed());

        let mut mailed = WriteBatch::default();
        let url = self.links.issue(&mut mailed, &user, LinkPurpose::SignIn, address, &[]);
        let pending = PendingMail::new(&email, mailed.links.first().ok_or(InputError::Link)?);
        let url = match return_to.map(|to| utf8_percent_encode(to, NON_ALPHANUMERIC).to_string()) {
            Some(to) if to.len() <= LONGEST_RETURN_TO => {
                format!("{}&return_to={to}", url.expose()).into()
            }
            _ => url,
        };
        let language = account.and_then(|own| own.language.clone()).or(client.languages());
        self.mail_writer.queue_to(
            &mut mailed,
            address,
            language.as_ref(),
            Mail::SignIn(&pending.code),
            Some(&url),
        )?;

        let is_welcome = match account {
            Some(account) => !account.disabled,
            None => self.mailed_code_check.signs_up() && Email::parse_new(address).is_ok(),
        };
        let mut batch = if is_welcome { mailed } else { WriteBatch::default() };
        let event = Event {
            user_id: account.map(|own| own.id.clone()),
            ..self.audit.event(EventKind::SignInMailed, client)
        };
        self.audit.add_event(&mut batch, event, None)?;
        self.audit.write(batch).await?;
        Ok(pending.seal(&self.vault)?)
    }

    /// A link that signs a user in as a mailed one does, also where that is off. It lets one who has
    /// lost their only way in set another up.
    pub async fn give_link(&self, admin: &Admin, account: &Account) -> Result<Secret, Error> {
        let (address, _) = account.own_address()?;
        let event = self.audit.admin_event(EventKind::SignInMailed, admin).user(&account.id);
        let mut batch = self.audit.batch_of(event, None)?;
        let url = self.links.issue(
            &mut batch,
            &account.id,
            LinkPurpose::SignIn,
            address,
            &[GIVEN.to_owned()],
        );
        self.audit.write(batch).await?;
        Ok(url)
    }

    /// Signs in the client that asked for the mail.
    pub async fn login_by_code(
        &self,
        login_token: &Secret,
        code: &Secret,
        sign_in: SignInRequest<'_>,
    ) -> Result<Issued, Error> {
        let options = self.sign_in.options(&sign_in).await?;
        let link = self.mailed_code_check.link_of_code(login_token, code, sign_in.client).await?;
        let proved = self.mailed_code_check.prove(&link, sign_in.client).await?;
        self.sign_in.begin(proved, options, sign_in).await
    }

    /// Signs in the client that has opened the link, and never the one that asked, which may be a stranger's.
    pub async fn login_by_link(
        &self,
        token: &Secret,
        sign_in: SignInRequest<'_>,
    ) -> Result<Issued, Error> {
        let options = self.sign_in.options(&sign_in).await?;
        let link = self.links.check_link(token, LinkPurpose::SignIn).await?;
        if tags_of_link(token) != [GIVEN] {
            self.mailed_code_check.must_be_on()?;
        }
        let proved = self.mailed_code_check.prove(&link, sign_in.client).await?;
        self.sign_in.begin(proved, options, sign_in).await
    }
}

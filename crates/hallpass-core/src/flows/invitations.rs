//! Inviting someone, and accepting that.

use std::sync::Arc;

use serde_json::json;

use super::registration::{FirstCredential, Registration};
use super::sign_in::{Enrolled, SignInRequest};
use crate::Clock;
use crate::model::{
    Account, Email, Error, EventKind, Grants, InputError, Invitation, Languages, LinkPurpose, Mail,
    RelyingParty, Secret, UserId, parse_name,
};
use crate::services::Services;
use crate::services::accounts::KnownDevices;
use crate::services::caller::{Admin, Viewer};
use crate::services::checks::{PasskeyCeremonies, PasskeyOptions};
use crate::services::events::{Audit, Links, MailWriter};
use crate::services::node::NodeClock;
use crate::store::{AccountStore, Lookup, Page};

const UNKNOWN: InputError = InputError::NotFound("invitation");

/// Whom an administrator invites.
#[derive(Clone, Debug, Default)]
pub struct NewInvitation {
    /// Their address.
    pub email: String,
    /// What their account will have.
    pub grants: Grants,
    /// A language tag for the mail.
    pub language: Option<String>,
}

/// Sends, withdraws and accepts invitations, whether or not sign-up is open.
pub struct Invitations {
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    links: Arc<Links>,
    mail_writer: Arc<MailWriter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
    passkey_ceremonies: Arc<PasskeyCeremonies>,
    registration: Arc<Registration>,
}

impl Invitations {
    pub(crate) fn new(services: &Services, registration: &Arc<Registration>) -> Self {
        Self {
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            links: services.links.clone(),
            mail_writer: services.mail_writer.clone(),
            audit: services.audit.clone(),
            known_devices: services.known_devices.clone(),
            passkey_ceremonies: services.passkey_ceremonies.clone(),
            registration: registration.clone(),
        }
    }

    /// Invites an address, in place of any invitation that it has. It returns the link too, which is
    /// mailed if the server sends mail.
    pub async fn invite(
        &self,
        admin: &Admin,
        new: NewInvitation,
    ) -> Result<(Invitation, Secret), Error> {
        let (email, now) = (Email::parse_new(&new.email)?, self.clock.now());
        let language = new.language.map(|tag| {
            Languages::parse(&tag).ok_or(InputError::field("language", "must be like de or pt-BR"))
        });
        let invitation = Invitation {
            id: UserId::generate(now),
            email: email.typed().to_owned(),
            email_key: email.key().to_owned(),
            grants: new.grants.checked()?,
            language: language.transpose()?,
            invited_by: admin.name.clone(),
            sent_at: now,
            expires_at: now,
        };
        self.send(admin, invitation, false).await
    }

    /// Sends the invitation with this id or address again, for another week. Its old link dies.
    pub async fn resend(&self, admin: &Admin, name: &str) -> Result<(Invitation, Secret), Error> {
        self.send(admin, self.find(name).await?, true).await
    }

    /// Withdraws the invitation with this id or address.
    pub async fn withdraw(&self, admin: &Admin, name: &str) -> Result<(), Error> {
        let invitation = self.find(name).await?;
        let event =
            self.audit.admin_event(EventKind::InvitationWithdrawn, admin).user(&invitation.id);
        let batch = self.audit.batch_of(event.detail(json!({"email": invitation.email})), None)?;
        if !self.account_store.delete_invitation(&invitation.id, batch.clone()).await? {
            return Err(UNKNOWN.into());
        }
        self.audit.committed(&batch);
        Ok(())
    }

    /// A page of the invitations that have not been accepted, some of which may have expired.
    pub async fn list(
        &self,
        _: &Viewer,
        after: Option<String>,
        limit: usize,
    ) -> Result<Page<Invitation>, Error> {
        Ok(self.account_store.invitations(after, limit).await?)
    }

    /// The invitation with this id or address.
    pub async fn show(&self, _: &Viewer, name: &str) -> Result<Invitation, Error> {
        self.find(name).await
    }

    /// The address that a link invites, if it can be accepted.
    pub async fn address(&self, token: &Secret) -> Result<String, Error> {
        Ok(self.account_of(token).await?.1.email.unwrap_or_default())
    }

    /// Options to make the passkey with which an invitation is accepted.
    pub async fn passkey_options(
        &self,
        party: &RelyingParty,
        token: &Secret,
    ) -> Result<PasskeyOptions, Error> {
        let (_, account) = self.account_of(token).await?;
        self.passkey_ceremonies.creation_options(party, Registration::owner(&account), &account)
    }

    /// Spends an invitation's link: makes the account, with its address verified, and signs it in.
    pub async fn accept(
        &self,
        token: &Secret,
        name: &str,
        credential: FirstCredential<'_>,
        sign_in: SignInRequest<'_>,
    ) -> Result<Enrolled, Error> {
        let (link, account) = self.account_of(token).await?;
        let (options, client) = (self.registration.options(&sign_in).await?, sign_in.client);
        let account = Account { name: parse_name(name)?, ..account };
        let account = self.registration.with_credential(account, credential, client).await?;
        let event = self.audit.event(EventKind::UserCreated, client).user(&account.id);
        let mut batch = self.audit.batch_of(event.because("invitation"), None)?;
        batch.marks.extend(self.known_devices.owner_mark(&account.id, client));
        if !self.account_store.accept_invitation(link, account.clone(), batch.clone()).await? {
            return Err(self.account_of(token).await.err().unwrap_or(InputError::Link.into()));
        }
        self.audit.committed(&batch);
        self.registration.first_sign_in(account, options, sign_in).await
    }

    /// The hash of a link that works, and the account that it would make.
    async fn account_of(&self, token: &Secret) -> Result<(String, Account), Error> {
        let link = self.links.check_link(token, LinkPurpose::Invitation).await?;
        let invitation =
            self.account_store.invitation(link.user_id.as_str()).await?.ok_or(InputError::Link)?;
        self.must_be_free(&invitation).await?;
        let account = Account {
            id: invitation.id,
            email_verified: true,
            grants: invitation.grants,
            language: invitation.language,
            ..Account::new(Some(&Email::parse(&invitation.email)?), self.clock.now())
        };
        Ok((link.hash, account))
    }

    /// An invitation never gives its roles to an account that exists, which could be a squatter's.
    async fn must_be_free(&self, invitation: &Invitation) -> Result<(), Error> {
        match self.account_store.account(Lookup::Email(&invitation.email_key)).await? {
            Some(_) => Err(InputError::EmailTaken.into()),
            None => Ok(()),
        }
    }

    async fn find(&self, name: &str) -> Result<Invitation, Error> {
        let key = match Email::parse(name) {
            Ok(email) => email.key().to_owned(),
            Err(_) => name.parse::<UserId>().map_err(|_| UNKNOWN)?.to_string(),
        };
        Ok(self.account_store.invitation(&key).await?.ok_or(UNKNOWN)?)
    }

    async fn send(
        &self,
        admin: &Admin,
        mut invitation: Invitation,
        must_exist: bool,
    ) -> Result<(Invitation, Secret), Error> {
        self.must_be_free(&invitation).await?;
        let Invitation { id, email, grants, language, .. } = &invitation;
        let event = self.audit.admin_event(EventKind::UserInvited, admin).user(id);
        let mut batch = self
            .audit
            .batch_of(event.detail(json!({"email": email, "roles": grants.roles})), None)?;
        let link = self.links.issue(&mut batch, id, LinkPurpose::Invitation, email, &[]);
        self.mail_writer.queue_to(
            &mut batch,
            email,
            language.as_ref(),
            Mail::Invitation,
            Some(&link),
        )?;
        invitation.expires_at = batch.links.first().ok_or(InputError::Link)?.expires_at;
        (invitation.sent_at, invitation.invited_by) = (self.clock.now(), admin.name.clone());
        if !self.account_store.put_invitation(invitation.clone(), must_exist, batch.clone()).await?
        {
            return Err(UNKNOWN.into());
        }
        self.audit.committed(&batch);
        Ok((invitation, link))
    }
}

//! Builds the services, each from those below it.

use std::sync::Arc;

use super::base::Base;
use super::permissions::Permissions;
use super::profiles::Profiles;
use super::revoker::Revoker;
use crate::services::accounts::{AccountMail, Accounts, KnownDevices, Recovery, SecondFactors};
use crate::services::checks::{
    ApiTokenCheck, BackendTokens, BrowserCheck, ClientCheck, CodeCheck, CookieCheck,
    CredentialCache, MailedCodeCheck, PasskeyCeremonies, PasskeyCheck, PasswordCheck,
    ProviderCheck, TokenCheck,
};
use crate::services::events::{Audit, Links, MailWriter, Outbox};
use crate::services::limits::{BurstLimiter, DpopProofs, RateLimiter};
use crate::services::password::NewPasswords;
use crate::services::sessions::{
    Activity, Anomalies, Children, ClientTokens, Codes, Consents, CookieRenewal, Credentials,
    Handover, Issuer, Rotator, SessionEnder, SessionResolver,
};

/// Each flow takes from this only what it uses.
pub(crate) struct Services {
    pub(crate) base: Base,
    pub(crate) permissions: Arc<Permissions>,
    pub(crate) profiles: Arc<Profiles>,
    pub(crate) rate_limiter: Arc<RateLimiter>,
    pub(crate) burst_limiter: Arc<BurstLimiter>,
    pub(crate) dpop: Arc<DpopProofs>,
    pub(crate) links: Arc<Links>,
    pub(crate) outbox: Arc<Outbox>,
    pub(crate) mail_writer: Arc<MailWriter>,
    pub(crate) audit: Arc<Audit>,
    pub(crate) revoker: Arc<Revoker>,
    pub(crate) known_devices: Arc<KnownDevices>,
    pub(crate) accounts: Arc<Accounts>,
    pub(crate) account_mail: Arc<AccountMail>,
    pub(crate) activity: Arc<Activity>,
    pub(crate) credentials: Arc<Credentials>,
    pub(crate) issuer: Arc<Issuer>,
    pub(crate) rotator: Arc<Rotator>,
    pub(crate) handover: Arc<Handover>,
    pub(crate) session_ender: Arc<SessionEnder>,
    pub(crate) anomalies: Arc<Anomalies>,
    pub(crate) session_resolver: Arc<SessionResolver>,
    pub(crate) cookie_renewal: Arc<CookieRenewal>,
    pub(crate) children: Arc<Children>,
    pub(crate) client_tokens: Arc<ClientTokens>,
    pub(crate) codes: Arc<Codes>,
    pub(crate) consents: Arc<Consents>,
    pub(crate) client_check: Arc<ClientCheck>,
    pub(crate) browser_check: Arc<BrowserCheck>,
    pub(crate) backend_tokens: Arc<BackendTokens>,
    pub(crate) api_token_check: Arc<ApiTokenCheck>,
    pub(crate) cookie_check: Arc<CookieCheck>,
    pub(crate) token_check: Arc<TokenCheck>,
    pub(crate) password_check: Arc<PasswordCheck>,
    pub(crate) new_passwords: Arc<NewPasswords>,
    pub(crate) recovery: Arc<Recovery>,
    pub(crate) second_factors: Arc<SecondFactors>,
    pub(crate) passkey_ceremonies: Arc<PasskeyCeremonies>,
    pub(crate) passkey_check: Arc<PasskeyCheck>,
    pub(crate) mailed_code_check: Arc<MailedCodeCheck>,
    pub(crate) code_check: Arc<CodeCheck>,
    pub(crate) provider_check: Arc<ProviderCheck>,
}

impl Services {
    pub(crate) fn new(base: Base) -> Self {
        let permissions = Arc::new(Permissions::new(&base));
        let profiles = Arc::new(Profiles::new(&base));
        let rate_limiter = Arc::new(RateLimiter::new(&base));
        let burst_limiter = Arc::new(BurstLimiter::new(&base));
        let dpop = Arc::new(DpopProofs::new(&base));
        let links = Arc::new(Links::new(&base));
        let outbox = Arc::new(Outbox::new(&base, &rate_limiter));
        let mail_writer = Arc::new(MailWriter::new(&base, &links, &outbox));
        let audit = Arc::new(Audit::new(&base, &outbox, &mail_writer));
        let revoker = Arc::new(Revoker::new(&base, &outbox, &audit));
        let known_devices = Arc::new(KnownDevices::new(&base, &audit));
        let accounts = Arc::new(Accounts::new(
            &base,
            &profiles,
            &permissions,
            &mail_writer,
            &audit,
            &revoker,
            &known_devices,
        ));
        let account_mail = Arc::new(AccountMail::new(&base, &rate_limiter, &mail_writer, &audit));
        let activity = Arc::new(Activity::new(&base));
        let credentials = Arc::new(Credentials::new(&base));
        let issuer = Arc::new(Issuer::new(&base, &profiles));
        let rotator = Arc::new(Rotator::new(&base, &activity));
        let handover = Arc::new(Handover::new(&base, &revoker));
        let session_ender = Arc::new(SessionEnder::new(&base, &burst_limiter, &audit, &revoker));
        let anomalies = Arc::new(Anomalies::new(&base, &audit, &revoker, &session_ender));
        let session_resolver = Arc::new(SessionResolver::new(
            &base,
            &credentials,
            &rotator,
            &handover,
            &session_ender,
        ));
        let cookie_renewal = Arc::new(CookieRenewal::new(
            &base,
            &revoker,
            &credentials,
            &issuer,
            &rotator,
            &session_ender,
        ));
        let children = Arc::new(Children::new(&base, &revoker, &activity, &session_ender));
        let client_tokens = Arc::new(ClientTokens::new(&base, &accounts, &activity, &issuer));
        let codes = Arc::new(Codes::new(&base, &burst_limiter, &audit, &session_ender, &children));
        let consents = Arc::new(Consents::new(&base));
        let client_check = Arc::new(ClientCheck::new(&base, &burst_limiter));
        let browser_check = Arc::new(BrowserCheck::new(&anomalies, &session_resolver));
        let credential_cache = Arc::new(CredentialCache::new(&base));
        let backend_tokens = Arc::new(BackendTokens::new(&base, &credential_cache));
        let api_token_check = Arc::new(ApiTokenCheck::new(
            &base,
            &profiles,
            &accounts,
            &activity,
            &issuer,
            &credential_cache,
        ));
        let cookie_check = Arc::new(CookieCheck::new(
            &base,
            &activity,
            &credentials,
            &issuer,
            &rotator,
            &handover,
            &session_ender,
            &anomalies,
            &children,
            &credential_cache,
        ));
        let token_check =
            Arc::new(TokenCheck::new(&base, &dpop, &handover, &anomalies, &api_token_check));
        let password_check =
            Arc::new(PasswordCheck::new(&base, &rate_limiter, &audit, &known_devices));
        let new_passwords = Arc::new(NewPasswords::new(&base.hasher, &base.external));
        let recovery = Arc::new(Recovery::new(&base, &audit, &known_devices));
        let second_factors = Arc::new(SecondFactors::new(&base, &audit, &known_devices, &accounts));
        let passkey_ceremonies = Arc::new(PasskeyCeremonies::new(&base));
        let passkey_check = Arc::new(PasskeyCheck::new(
            &base,
            &rate_limiter,
            &audit,
            &accounts,
            &passkey_ceremonies,
        ));
        let mailed_code_check = Arc::new(MailedCodeCheck::new(
            &base,
            &rate_limiter,
            &audit,
            &known_devices,
            &accounts,
            &recovery,
        ));
        let code_check =
            Arc::new(CodeCheck::new(&base, &rate_limiter, &audit, &known_devices, &second_factors));
        let provider_check = Arc::new(ProviderCheck::new(&base, &audit, &accounts));
        Self {
            base,
            permissions,
            profiles,
            rate_limiter,
            burst_limiter,
            dpop,
            links,
            outbox,
            mail_writer,
            audit,
            revoker,
            known_devices,
            accounts,
            account_mail,
            activity,
            credentials,
            issuer,
            rotator,
            handover,
            session_ender,
            anomalies,
            session_resolver,
            cookie_renewal,
            children,
            client_tokens,
            codes,
            consents,
            client_check,
            browser_check,
            backend_tokens,
            api_token_check,
            cookie_check,
            token_check,
            password_check,
            new_passwords,
            recovery,
            second_factors,
            passkey_ceremonies,
            passkey_check,
            mailed_code_check,
            code_check,
            provider_check,
        }
    }
}

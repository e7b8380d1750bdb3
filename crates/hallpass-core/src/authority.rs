//! Wires the services and the flows together.

use std::sync::Arc;

use hallpass_verify::internal::{Checker, Rules};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::flows::console::{ConsoleAccess, Directory, FirstAdministrator, Overview};
use crate::flows::oauth::{
    Apps, Authorize, ClientManager, CodeGrant, DeviceGrant, EndSession, Redemption, ServiceGrant,
    Userinfo,
};
use crate::flows::{
    Administrators, ApiTokens, AuditLog, Csrf, EmailChange, EmailLogin, Enrollment, Factors, Feed,
    HostSignIn, Import, Introspection, Invitations, KeyManager, Lifecycle, Logout, MfaLogin,
    OwnPasskeys, PasskeyLogin, PasswordLogin, Passwords, ProviderLinks, ProviderLogin,
    ProviderRenewal, Registration, SecretRotation, SessionWatch, Sessions, SignInFlow, StepUp,
    TokenRefresh, Upkeep, Users,
};
use crate::model::{OpenError, Settings};
use crate::services::Services;
use crate::services::accounts::Accounts;
use crate::services::base::{Base, KeysAndClients};
use crate::services::checks::{ApiTokenCheck, BackendTokens, ClientCheck, CookieCheck, TokenCheck};
use crate::services::clients::Clients;
use crate::services::events::{Audit, Outbox};
use crate::services::keys::SigningKeys;
use crate::services::node::{Node, NodeClock, StoreWatchdog};
use crate::services::password::Hasher;
use crate::services::permissions::Permissions;
use crate::services::profiles::Profiles;
use crate::services::sessions::{Activity, SessionResolver};
use crate::services::vault::Vault;
use crate::store::{AccountStore, ExternalServices, SessionStore};
use crate::{Clock, Timestamp};

/// What an [`Authority`] is made of.
#[allow(missing_docs, reason = "the types say it")]
pub struct Parts {
    pub settings: Settings,
    pub vault: Arc<Vault>,
    pub accounts: Arc<dyn AccountStore>,
    pub sessions: Arc<dyn SessionStore>,
    pub external: Arc<dyn ExternalServices>,
    pub clock: Arc<dyn Clock>,
}

/// One Hallpass node, or the command line's view of its stores.
#[allow(missing_docs, reason = "each type says what it does")]
pub struct Authority {
    base: Base,
    pub permissions: Arc<Permissions>,
    pub profiles: Arc<Profiles>,
    pub outbox: Arc<Outbox>,
    pub audit: Arc<Audit>,
    pub accounts: Arc<Accounts>,
    pub activity: Arc<Activity>,
    pub session_resolver: Arc<SessionResolver>,
    pub backend_tokens: Arc<BackendTokens>,
    pub api_token_check: Arc<ApiTokenCheck>,
    pub client_check: Arc<ClientCheck>,
    pub cookie_check: Arc<CookieCheck>,
    pub token_check: Arc<TokenCheck>,
    pub password_login: Arc<PasswordLogin>,
    pub mfa_login: Arc<MfaLogin>,
    pub step_up: Arc<StepUp>,
    pub registration: Arc<Registration>,
    pub passkey_login: Arc<PasskeyLogin>,
    pub email_login: Arc<EmailLogin>,
    pub enrollment: Arc<Enrollment>,
    pub invitations: Arc<Invitations>,
    pub passkeys: Arc<OwnPasskeys>,
    pub email_change: Arc<EmailChange>,
    pub passwords: Arc<Passwords>,
    pub factors: Arc<Factors>,
    pub users: Arc<Users>,
    pub import: Arc<Import>,
    pub api_tokens: Arc<ApiTokens>,
    pub introspection: Arc<Introspection>,
    pub feed: Arc<Feed>,
    pub session_watch: Arc<SessionWatch>,
    pub csrf: Arc<Csrf>,
    pub logout: Arc<Logout>,
    pub token_refresh: Arc<TokenRefresh>,
    pub sessions: Arc<Sessions>,
    pub provider_links: Arc<ProviderLinks>,
    pub provider_login: Arc<ProviderLogin>,
    pub provider_renewal: Arc<ProviderRenewal>,
    pub key_manager: Arc<KeyManager>,
    pub authorize: Arc<Authorize>,
    pub code_grant: Arc<CodeGrant>,
    pub device_grant: Arc<DeviceGrant>,
    pub service_grant: Arc<ServiceGrant>,
    pub userinfo: Arc<Userinfo>,
    pub end_session: Arc<EndSession>,
    pub apps: Arc<Apps>,
    pub client_manager: Arc<ClientManager>,
    pub host_sign_in: Arc<HostSignIn>,
    pub audit_log: Arc<AuditLog>,
    pub administrators: Arc<Administrators>,
    pub first_administrator: FirstAdministrator,
    pub console_access: ConsoleAccess,
    pub directory: Directory,
    pub overview: Overview,
    pub secret_rotation: Arc<SecretRotation>,
    pub upkeep: Arc<Upkeep>,
    pub lifecycle: Arc<Lifecycle>,
}

impl Authority {
    /// Joins the stores, making the first key if there is none. That is enough to administer them;
    /// to check or issue tokens, [`Lifecycle::start`] must follow.
    pub async fn open(parts: Parts) -> Result<Arc<Self>, OpenError> {
        let authority = Self::wire(Services::new(base_of(parts)));
        authority.lifecycle.join_stores().await?;
        Ok(Arc::new(authority))
    }

    fn wire(services: Services) -> Self {
        let sign_in = Arc::new(SignInFlow::new(&services));
        let password_login = Arc::new(PasswordLogin::new(&services, &sign_in));
        let mfa_login = Arc::new(MfaLogin::new(&services, &sign_in));
        let step_up = Arc::new(StepUp::new(&services, &sign_in));
        let registration = Arc::new(Registration::new(&services, &sign_in));
        let passkey_login = Arc::new(PasskeyLogin::new(&services, &sign_in));
        let email_login = Arc::new(EmailLogin::new(&services, &sign_in));
        let enrollment = Arc::new(Enrollment::new(&services, &sign_in));
        let invitations = Arc::new(Invitations::new(&services, &registration));
        let passkeys = Arc::new(OwnPasskeys::new(&services));
        let email_change = Arc::new(EmailChange::new(&services));
        let passwords = Arc::new(Passwords::new(&services));
        let factors = Arc::new(Factors::new(&services));
        let administrators = Arc::new(Administrators::new(&services));
        let users = Arc::new(Users::new(&services, &administrators));
        let import = Arc::new(Import::new(&services));
        let api_tokens = Arc::new(ApiTokens::new(&services));
        let introspection = Arc::new(Introspection::new(&services));
        let feed = Arc::new(Feed::new(&services));
        let session_watch = Arc::new(SessionWatch::new(&services));
        let csrf = Arc::new(Csrf::new(&services));
        let logout = Arc::new(Logout::new(&services, &api_tokens));
        let token_refresh = Arc::new(TokenRefresh::new(&services));
        let sessions = Arc::new(Sessions::new(&services, &sign_in, &users));
        let provider_login = Arc::new(ProviderLogin::new(&services, &sign_in));
        let provider_renewal = Arc::new(ProviderRenewal::new(&services, &provider_login));
        let provider_links = Arc::new(ProviderLinks::new(&services));
        let key_manager = Arc::new(KeyManager::new(&services));
        let redemption = Arc::new(Redemption::new(&services, &key_manager));
        let authorize = Arc::new(Authorize::new(&services));
        let code_grant = Arc::new(CodeGrant::new(&services, &redemption));
        let device_grant = Arc::new(DeviceGrant::new(&services, &redemption));
        let service_grant = Arc::new(ServiceGrant::new(&services));
        let userinfo = Arc::new(Userinfo::new(&services));
        let end_session = Arc::new(EndSession::new(&services));
        let apps = Arc::new(Apps::new(&services));
        let client_manager = Arc::new(ClientManager::new(&services, &key_manager));
        let host_sign_in = Arc::new(HostSignIn::new(&services));
        let audit_log = Arc::new(AuditLog::new(&services));
        let secret_rotation = Arc::new(SecretRotation::new(&services, &factors, &key_manager));
        let upkeep = Arc::new(Upkeep::new(&services, &provider_renewal, &key_manager));
        let lifecycle =
            Arc::new(Lifecycle::new(&services, &key_manager, &secret_rotation, &upkeep));
        Self {
            first_administrator: FirstAdministrator::new(
                &services,
                &administrators,
                &registration,
                &users,
            ),
            console_access: ConsoleAccess::new(&services),
            directory: Directory::new(&services),
            overview: Overview::new(&services),
            administrators,
            base: services.base,
            permissions: services.permissions,
            profiles: services.profiles,
            outbox: services.outbox,
            audit: services.audit,
            accounts: services.accounts,
            activity: services.activity,
            session_resolver: services.session_resolver,

            backend_tokens: services.backend_tokens,
            api_token_check: services.api_token_check,
            client_check: services.client_check,
            cookie_check: services.cookie_check,
            token_check: services.token_check,
            password_login,
            mfa_login,
            step_up,
            registration,
            passkey_login,
            email_login,
            enrollment,
            invitations,
            passkeys,
            email_change,
            passwords,
            factors,
            users,
            import,
            api_tokens,
            introspection,
            feed,
            session_watch,
            csrf,
            logout,
            token_refresh,
            sessions,
            provider_links,
            provider_login,
            provider_renewal,
            key_manager,
            authorize,
            code_grant,
            device_grant,
            service_grant,
            userinfo,
            end_session,
            apps,
            client_manager,
            host_sign_in,
            audit_log,
            secret_rotation,
            upkeep,
            lifecycle,
        }
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.base.settings
    }

    /// The keys derived from the server secret.
    pub fn vault(&self) -> &Vault {
        &self.base.vault
    }

    /// The registered clients.
    pub fn clients(&self) -> &Clients {
        &self.base.clients
    }

    /// This node as a follower, for followers inside the process.
    pub fn node(&self) -> &Arc<Node> {
        &self.base.node
    }

    /// The present.
    pub fn now(&self) -> Timestamp {
        self.base.clock.now()
    }
}

fn base_of(parts: Parts) -> Base {
    let Parts { settings, vault, accounts, sessions, external, clock } = parts;
    let rules = Rules {
        issuer: settings.issuer.clone(),
        leeway: settings.leeway,
        accept_untyped: false,
        follows_log: true,
        cache_capacity: settings.cache_size as usize,
    };
    let clock = Arc::new(NodeClock::new(clock));
    let checker = Arc::new(Checker::new(rules, clock.clone()));
    let keys = Arc::new(SigningKeys::new(accounts.clone(), vault.clone(), checker.clone()));
    let clients = Arc::new(Clients::new(&settings, accounts.clone()));
    let node = Arc::new(Node::new(
        sessions.clone(),
        checker.clone(),
        Arc::new(KeysAndClients(keys.clone(), clients.clone())),
        clock.clone(),
        settings.leases,
    ));
    Base {
        watchdog: Arc::new(StoreWatchdog::new(accounts.clone(), sessions.clone(), node.clone())),
        hasher: Arc::new(Hasher::new(settings.pepper.clone())),
        settings: Arc::new(settings),
        vault,
        clock,
        account_store: accounts,
        session_store: sessions,
        external,
        checker,
        keys,
        clients,
        node,
        tasks: TaskTracker::new(),
        stopping: CancellationToken::new(),
    }
}

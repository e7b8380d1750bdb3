//! Plain data: ids, accounts, sessions, events, settings and errors.

mod account;
mod algorithm;
mod api_token;
mod batch;
mod code;
mod device;
mod email;
mod error;
mod event;
mod factor_origin;
mod grants;
mod identity;
mod ids;
mod imported;
mod invitation;
mod language;
mod lease;
mod link;
mod location;
mod mail;
mod outbox;
mod passkey;
mod profile;
mod provider_tokens;
mod secret;
mod session;
mod settings;
mod totp;

pub use account::Account;
pub use algorithm::Algorithm;
pub use api_token::ApiToken;
pub use batch::{UserMark, WriteBatch};
pub(crate) use code::{recovery_hash, tidy_code};
pub use device::{ClientInfo, Device};
pub(crate) use device::{TAG_LENGTH, source_tags};
pub use email::Email;
pub use error::{Denial, Error, InputError, MfaChallenge, MfaMethod, OpenError, Outage};
pub use event::{Event, EventKind};
pub use factor_origin::FactorOrigin;
pub(crate) use grants::check_words;
pub use grants::{Grants, GrantsPatch};
pub(crate) use identity::NEW_LINK;
pub use identity::{
    Identity, IdentityDetails, ProviderRefusal, ProviderUser, ProviderVerdict, Renewed,
};
pub(crate) use ids::SERVICE_PREFIX;
pub use ids::{SessionId, UserId};
pub use imported::{Ban, ImportField, ImportRecord};
pub use invitation::Invitation;
pub use language::Languages;
pub use lease::{FollowerKind, FollowerRecord, LeaseTerms};
pub use link::{LinkPurpose, OneTimeLink};
pub use location::Location;
pub use mail::{ComposedMail, Mail};
pub use outbox::{OutboxJob, QueuedJob};
pub(crate) use passkey::MOST_PASSKEYS;
pub use passkey::{Passkey, Passkeys, RelyingParty};
pub(crate) use profile::{Profile, parse_name};
pub use profile::{ProfileClaim, ProfileCopy, Username};
pub use provider_tokens::{ProviderNotes, ProviderTokens};
pub use secret::{Sealed, Secret, random_text};
pub(crate) use secret::{pair_key, random, same, sha256, stored_hash};
pub use session::{Delivery, Session, SessionOrigin, Use};
pub(crate) use session::{ENDED, SessionOptions};
pub use settings::{
    AnomalyThresholds, OnDeviceChange, OnLimit, OnReuse, RateLimits, Settings, Subscription,
};
pub use totp::TotpSeed;

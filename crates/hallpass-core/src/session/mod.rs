//! One sign-in on one device, from its start to its end.

mod activity;
mod credential;
mod csrf;
mod end;
mod issue;
mod manage;
mod model;
mod refresh;
mod renew;
mod start;
mod take_over;
mod unanswered;
mod upstream;

pub(crate) use activity::Activity;
pub(crate) use credential::TWO_USERS;
pub use credential::{Credential, Kind};
pub use end::SessionClaim;
pub use issue::{Access, Issued};
pub use manage::SessionRequest;
pub use model::{Delivery, Origin, Session, Use};
pub(crate) use refresh::Generation;
pub use refresh::Refresh;
pub use start::SignIn;
pub(crate) use start::{Entrance, Terms};
pub(crate) use unanswered::Unanswered;
pub use upstream::{ProviderLogin, UpstreamTokens};

//! Hallpass as an OpenID provider.

mod apps;
mod authorize;
mod clients;
mod code_grant;
mod device;
mod end_session;
mod redemption;
mod request;
mod service_grant;
mod userinfo;

pub use apps::{App, Apps};
pub use authorize::{Authorize, NextStep};
pub use clients::ClientManager;
pub use code_grant::CodeGrant;
pub use device::{DeviceCodes, DeviceGrant, DeviceQuestion};
pub use end_session::{EndSession, LogoutRequest};
pub(crate) use redemption::Redemption;
pub use redemption::{Granted, TokenRequest};
pub use request::{AuthorizationReply, AuthorizationRequest, PROMPTS, ResponseMode};
pub use service_grant::ServiceGrant;
pub use userinfo::Userinfo;

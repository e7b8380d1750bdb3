//! Check [Hallpass] access tokens in your service's own memory, revocation included.
//!
//! ```no_run
//! # #[cfg(all(feature = "client", feature = "axum"))]
//! # async fn run(feed_token: String) -> Result<(), Box<dyn std::error::Error>> {
//! use axum::{Router, routing::get};
//! use hallpass_verify::{Token, Verifier};
//!
//! let verifier = Verifier::builder("https://auth.example.com").feed_token(feed_token).connect().await?;
//! let app: Router = Router::new()
//!     .route("/hello", get(|token: Token| async move { format!("Hello, {}", token.subject()) }))
//!     .layer(verifier.layer());
//! # Ok(()) }
//! ```
//!
//! The verifier follows the server's revocation log in the background, so a check does no I/O.
//! Once a logout has returned, no verifier accepts the token. The price: a verifier that has not
//! heard from the server for one lease (5 s by default) answers 503 until it has, unless the
//! server's `outage_grace` lets it go on for longer. A service or a route that would rather stay up
//! through any outage chooses [`Require::fail_open`].
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `client` | yes | following a feed and fetching a JWKS, over HTTP |
//! | `tower` | yes | `Verifier::layer` |
//! | `axum` | yes | the `Token` and `Claims` extractors |
//!
//! What these pages show keeps working in every later release. Items hidden from them are shared
//! with the server, and may change.
//!
//! [Hallpass]: https://crates.io/crates/hallpass

mod bloom;
mod builder;
mod checker;
mod clock;
mod decode;
mod dpop;
#[cfg(feature = "axum")]
mod extract;
mod feed;
mod follower;
mod keys;
mod lapse;
#[cfg(feature = "tower")]
mod layer;
mod payload;
mod refusal;
#[cfg(feature = "client")]
mod remote;
mod replica;
mod require;
mod text;
mod token;
mod verifier;

pub use builder::{BuildError, Builder};
#[cfg(feature = "axum")]
pub use extract::Claims;
#[cfg(feature = "tower")]
pub use layer::{VerifyFuture, VerifyLayer, VerifyService};
pub use refusal::{ProofFault, Refusal, Revoked};
pub use require::Require;
pub use token::Token;
pub use verifier::Verifier;

/// What the Hallpass server shares with the verifier. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::checker::{Checker, Rules};
    pub use crate::clock::{Clock, ManualClock, Moment, SystemClock, Timestamp};
    pub use crate::decode::{MAX_TOKEN_BYTES, install_crypto, signed_claims};
    pub use crate::dpop::{Authorization, PROOF_ALGORITHMS, Presented, Proof, ProofTarget, Scheme};
    pub use crate::feed::{
        Change, Entry, FEED_VERSION, FeedKeys, FeedReply, FeedRequest, MAX_LEEWAY, RETENTION_MARGIN,
    };
    pub use crate::follower::{FeedFault, Follower, Poll};
    pub use crate::keys::KeySet;
    pub use crate::payload::{ACR_MFA, ACR_SINGLE, Confirmation, Payload};
    pub use crate::replica::Replica;
    pub use crate::token::vouch;

    /// A builder whose verifier reads the time from `clock`.
    pub fn with_clock(builder: crate::Builder, clock: std::sync::Arc<dyn Clock>) -> crate::Builder {
        builder.clock(clock)
    }
}

//! The one place where errors become HTTP.

use std::time::Duration;

use axum::Json;
use axum::response::{IntoResponse, Response};
use hallpass_core::model::{Denial, Error, InputError, MfaMethod, OAuthCode, Outage, Secret};
use hallpass_verify::{ProofFault, Refusal};
use http::header::{CACHE_CONTROL, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};
use schemars::JsonSchema;
use serde::Serialize;

use crate::texts::Texts;

/// What every error looks like.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Error")]
pub(crate) struct ErrorBody {
    /// A stable code.
    error: &'static str,
    /// What to do about it.
    error_description: String,
    /// With `mfa_required` or `mfa_enrollment_required` from a login: what its next step takes.
    #[serde(skip_serializing_if = "Option::is_none")]
    mfa_token: Option<Secret>,
    /// With those: the second factors that the user has, or can set up.
    #[serde(skip_serializing_if = "Option::is_none")]
    mfa_methods: Option<Vec<MfaMethod>>,
}

/// Rides on a 5xx response, so that its cause reaches the log and not the client.
#[derive(Clone)]
pub(super) struct Cause(pub(super) String);

#[derive(Clone, Debug)]
pub(crate) enum ApiError {
    /// An operation refused.
    Core(Error),
    /// The request never got as far as one.
    Http { status: StatusCode, code: &'static str, description: String, cause: Option<String> },
}

macro_rules! from_core {
    ($($type:ty),*) => {$(
        impl From<$type> for ApiError {
            fn from(error: $type) -> Self {
                Self::Core(error.into())
            }
        }
    )*};
}
from_core!(Error, InputError, Denial, Outage, Refusal, ProofFault);

impl ApiError {
    pub(crate) fn new(
        status: StatusCode,
        code: &'static str,
        description: impl Into<String>,
    ) -> Self {
        Self::Http { status, code, description: description.into(), cause: None }
    }

    pub(crate) fn bad_request(description: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_request", description)
    }

    /// Another system failed us. `cause` is for the log.
    pub(crate) fn upstream(timed_out: bool, description: &str, cause: String) -> Self {
        let (status, code) = if timed_out {
            (StatusCode::GATEWAY_TIMEOUT, "upstream_timeout")
        } else {
            (StatusCode::BAD_GATEWAY, "upstream_failed")
        };
        Self::Http { status, code, description: description.to_owned(), cause: Some(cause) }
    }

    pub(crate) fn status(&self) -> StatusCode {
        self.classify().0
    }

    pub(crate) fn description(&self) -> String {
        match self {
            Self::Http { description, .. } => description.clone(),
            Self::Core(Error::Outage(Outage::Busy)) => {
                "the server is busy; try again shortly".to_owned()
            }
            Self::Core(Error::Outage(_)) => {
                "the server cannot do this right now; try again shortly".to_owned()
            }
            Self::Core(error) => error.to_string(),
        }
    }

    /// The description as a page shows it.
    pub(crate) fn sentence(&self, texts: Texts<'_>) -> String {
        match self {
            Self::Core(Error::Denied(Denial::RateLimited(wait))) => {
                texts.counted("refusal-rate-limited", wait.as_secs() + 1)
            }
            Self::Core(Error::Token(Refusal::MissingRole(name))) => {
                texts.with("refusal-role", "name", name)
            }
            Self::Core(Error::Token(Refusal::MissingScope(name))) => {
                texts.with("refusal-scope", "name", name)
            }
            Self::Core(Error::Token(Refusal::MissingClaim(name))) => {
                texts.with("refusal-claim", "name", name)
            }
            // A page has put this one into its reader's words already.
            Self::Http { description, .. } if description.ends_with(['.', '!', '。']) => {
                description.clone()
            }
            _ => texts.error(&self.description()),
        }
    }

    fn classify(&self) -> (StatusCode, &'static str) {
        let error = match self {
            Self::Http { status, code, .. } => return (*status, code),
            Self::Core(error) => error,
        };
        let (status, code) = match error {
            Error::Token(refusal) => return (refusal.status(), refusal.code()),
            Error::Outage(_) => (503, "temporarily_unavailable"),
            Error::Input(input) => match input {
                InputError::Email(_) => (400, "invalid_email"),
                InputError::Password(_) => (400, "invalid_password"),
                InputError::Field { .. } => (400, "invalid_request"),
                InputError::Link => (400, "invalid_link"),
                InputError::Scope => (400, "invalid_scope"),
                InputError::NotFound(_) => (404, "not_found"),
                InputError::EmailTaken => (409, "email_taken"),
                InputError::UsernameTaken => (409, "username_taken"),
                InputError::Conflict(_) => (409, "conflict"),
            },
            Error::Denied(denial) => match denial {
                Denial::InvalidCredentials | Denial::InvalidCode => (401, "invalid_credentials"),
                Denial::MfaRequired(_) => (401, "mfa_required"),
                Denial::MfaEnrollmentRequired(_) => (401, "mfa_enrollment_required"),
                Denial::InvalidPasskey(_) => (401, "invalid_passkey"),
                Denial::InvalidGrant(_) => (401, "invalid_grant"),
                Denial::TokenReused => (401, "token_reused"),
                Denial::Held => (401, "reauthentication_required"),
                Denial::SignupClosed => (403, "signup_closed"),
                Denial::EmailUnverified => (403, "email_unverified"),
                Denial::Disabled => (403, "account_disabled"),
                Denial::SessionLimit => (403, "session_limit"),
                Denial::Csrf(_) => (403, "csrf_failed"),
                Denial::Forbidden(_) => (403, "forbidden"),
                Denial::OAuth(code @ OAuthCode::InvalidClient, _) => (401, code.name()),
                Denial::OAuth(code, _) => (400, code.name()),
                Denial::RateLimited(_) => (429, "rate_limited"),
            },
        };
        (StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), code)
    }

    /// Gives `response`, whatever its body, this error's status, `Retry-After` and cause.
    pub(crate) fn mark(&self, response: &mut Response) {
        *response.status_mut() = self.status();
        let (wait, cause) = match self {
            Self::Core(Error::Denied(Denial::RateLimited(wait))) => (Some(*wait), None),
            Self::Core(
                Error::Outage(Outage::Busy | Outage::NoLease) | Error::Token(Refusal::Unavailable),
            ) => (Some(Duration::ZERO), None),
            Self::Core(Error::Outage(outage)) => (Some(Duration::ZERO), Some(outage.to_string())),
            Self::Http { cause, .. } => (None, cause.clone()),
            Self::Core(_) => (None, None),
        };
        if let Some(wait) = wait {
            response.headers_mut().insert(RETRY_AFTER, (wait.as_secs() + 1).into());
        }
        if let Some(cause) = cause {
            response.extensions_mut().insert(Cause(cause));
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let challenge = match &self {
            Self::Core(Error::Token(refusal)) => return refusal.to_response(),
            Self::Core(Error::Denied(
                Denial::MfaRequired(next) | Denial::MfaEnrollmentRequired(next),
            )) => Some(next),
            _ => None,
        };
        let body = ErrorBody {
            error: self.classify().1,
            error_description: self.description(),
            mfa_token: challenge.and_then(|next| next.token.clone()),
            mfa_methods: challenge.map(|next| next.methods.clone()),
        };
        let mut response = ([(CACHE_CONTROL, "no-store")], Json(body)).into_response();
        self.mark(&mut response);
        if response.status() == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

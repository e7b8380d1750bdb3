//! Signing out.

use hallpass_core::model::{Error, Secret};
use hallpass_core::services::sessions::SessionRef;
use hallpass_verify::Refusal;
use hallpass_verify::internal::Presented;
use http::header::AUTHORIZATION;

use super::endpoint::{Access, Endpoint};
use super::login::WithRefreshToken;
use super::{Answer, done};
use crate::web::{Call, RequestContext};

pub(super) fn endpoints() -> Vec<Endpoint> {
    let summary = "End the session; once this returns, no verifier accepts its tokens";
    vec![
        Endpoint::post("/api/auth/logout", logout, summary)
            .by(Access::Holder)
            .revokes()
            .optional_json::<WithRefreshToken>()
            .gives_nothing(204),
    ]
}

/// Every credential that the request has is tried, so an expired one beside a good one does no harm.
async fn logout(call: Call) -> Answer {
    let (context, request) = (call.context(), call.json::<WithRefreshToken>()?);
    // Another site's form could otherwise have the user's cookies cleared, by ending a session of its own.
    if context.sent_cookies().session_ref().is_some()
        && !call.head.headers.contains_key(AUTHORIZATION)
    {
        context.check_origin()?;
    }
    let mut outcomes = Vec::new();
    if let Some(presented) = Presented::from_headers(&call.head.headers)? {
        outcomes.push(by_header(&context, presented).await);
    }
    if let Some(token) = request.refresh_token.as_ref().map(Secret::expose) {
        outcomes.push(
            context
                .authority
                .logout
                .logout(SessionRef::RefreshTokens(&[token]), context.client())
                .await,
        );
    }
    let sent_cookies = context.sent_cookies();
    outcomes.extend(by_cookies(&context).await);

    // One success is enough, unless a store failed: that session may be another, and still live.
    let rank = |outcome: &Result<(), Error>| match outcome {
        Err(Error::Outage(_) | Error::Token(Refusal::Unavailable)) => 0,
        Ok(()) => 1,
        Err(_) => 2,
    };
    outcomes.into_iter().min_by_key(rank).ok_or(Refusal::Missing)??;
    let mut response = done()?;
    if sent_cookies.session_ref().is_some() {
        call.app.site.cookies.clear_all(context.jar(), response.headers_mut());
    }
    Ok(response)
}

async fn by_header(context: &RequestContext<'_>, presented: Presented<'_>) -> Result<(), Error> {
    match context.caller().await {
        Ok(caller) => {
            context.authority.logout.logout(SessionRef::Caller(&caller), context.client()).await
        }
        Err(Error::Token(Refusal::Revoked(_))) => {
            context
                .authority
                .logout
                .logout(SessionRef::AccessTokens(&[presented.token]), context.client())
                .await
        }
        Err(error) => Err(error),
    }
}

async fn by_cookies(context: &RequestContext<'_>) -> Vec<Result<(), Error>> {
    let (sent_cookies, mut outcomes) = (context.sent_cookies(), Vec::new());
    for session_ref in sent_cookies.session_refs() {
        outcomes.push(match context.check_csrf(session_ref).await {
            Ok(()) => context.log_out(session_ref).await,
            refused => refused,
        });
    }
    outcomes
}

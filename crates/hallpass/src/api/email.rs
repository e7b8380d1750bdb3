//! A user's own address: verifying it, and changing it.

use hallpass_core::model::Secret;
use schemars::JsonSchema;
use serde::Deserialize;

use super::endpoint::{Access, Endpoint};
use super::{Answer, accepted, done};
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post(
            "/api/auth/email/send",
            send_verification,
            "Mail the caller a verification link",
        )
        .by(Access::User)
        .gives_nothing(202),
        Endpoint::post("/api/auth/email/verify", verify, "Spend a verification link")
            .json::<Verify>()
            .gives_nothing(204),
        Endpoint::post(
            "/api/auth/email/change",
            change,
            "Mail a link to the caller's new address, taken or not; needs a recent sign-in",
        )
        .by(Access::User)
        .json::<ChangeEmail>()
        .gives_nothing(202),
        Endpoint::post("/api/auth/email/confirm", confirm, "Spend the link that a new address got")
            .revokes()
            .json::<Verify>()
            .gives_nothing(204),
        Endpoint::post(
            "/api/auth/email/undo",
            undo,
            "Spend the link that the old address got, and end all sessions and API tokens",
        )
        .revokes()
        .json::<Verify>()
        .gives_nothing(204),
    ]
}

async fn send_verification(call: Call) -> Answer {
    call.app.authority.registration.request_verification(&call.context().caller().await?).await?;
    accepted()
}

#[derive(Deserialize, JsonSchema)]
struct Verify {
    /// The `token` of the mailed link.
    token: Secret,
}

async fn verify(call: Call) -> Answer {
    call.app
        .authority
        .registration
        .verify_email(&call.json::<Verify>()?.token, call.context().client())
        .await?;
    done()
}

#[derive(Deserialize, JsonSchema)]
struct ChangeEmail {
    email: String,
}

async fn change(call: Call) -> Answer {
    let context = call.context();
    let (caller, request) = (context.caller().await?, call.json::<ChangeEmail>()?);
    context.authority.email_change.request(&caller, &request.email, context.client()).await?;
    accepted()
}

async fn confirm(call: Call) -> Answer {
    call.app
        .authority
        .email_change
        .confirm(&call.json::<Verify>()?.token, call.context().client())
        .await?;
    done()
}

async fn undo(call: Call) -> Answer {
    call.app
        .authority
        .email_change
        .undo(&call.json::<Verify>()?.token, call.context().client())
        .await?;
    done()
}

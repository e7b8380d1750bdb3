//! A user's own passkeys.

use hallpass_core::model::Secret;
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::{Access, Endpoint};
use super::views::PasskeyView;
use super::{Answer, challenge, done, ok, reply};
use crate::web::{Call, PasskeyChallenge, PasskeyReply};

pub(super) fn endpoints() -> Vec<Endpoint> {
    const ONE: &str = "/api/auth/passkeys/{id}";
    let all = [
        Endpoint::get("/api/auth/passkeys", list, "The caller's passkeys").gives::<Passkeys>(200),
        Endpoint::post(
            "/api/auth/passkeys/options",
            options,
            "WebAuthn options to make a passkey; needs a recent sign-in",
        )
        .gives::<PasskeyChallenge>(200),
        Endpoint::post(
            "/api/auth/passkeys",
            add,
            "Add a passkey; as the first second factor, it ends the other sessions",
        )
        .revokes()
        .json::<AddPasskey>()
        .gives::<AddedPasskey>(201),
        Endpoint::patch(ONE, rename, "Rename a passkey")
            .json::<RenamePasskey>()
            .gives::<PasskeyView>(200),
        Endpoint::delete(
            ONE,
            remove,
            "Remove a passkey, and end the other sessions; needs a recent sign-in",
        )
        .revokes()
        .gives_nothing(204),
    ];
    all.map(|endpoint| endpoint.by(Access::User)).into()
}

#[derive(Serialize, JsonSchema)]
struct Passkeys {
    passkeys: Vec<PasskeyView>,
}

async fn list(call: Call) -> Answer {
    let keys = call.app.authority.passkeys.list(&call.context().caller().await?).await?;
    ok(Passkeys { passkeys: keys.into_iter().map(Into::into).collect() })
}

async fn options(call: Call) -> Answer {
    let caller = call.context().caller().await?;
    challenge(call.app.authority.passkeys.options(&call.app.site.relying_party, &caller).await?)
}

#[derive(Deserialize, JsonSchema)]
struct AddPasskey {
    passkey: PasskeyReply,
    /// The default names the device.
    name: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct AddedPasskey {
    #[serde(flatten)]
    passkey: PasskeyView,
    /// If it is the account's first second factor. Each works once, and they are shown only now.
    recovery_codes: Vec<Secret>,
}

async fn add(call: Call) -> Answer {
    let context = call.context();
    let (caller, AddPasskey { passkey, name }) = (context.caller().await?, call.json()?);
    let (answer, name, cookies) =
        (passkey.answer(&call.app), name.unwrap_or_default(), context.browser_cookies());
    let (added, recovery_codes, renewed) =
        context.authority.passkeys.add(&caller, answer, &name, &cookies, context.client()).await?;
    Ok(context.deliver(
        renewed.as_ref(),
        reply(StatusCode::CREATED, AddedPasskey { passkey: added.into(), recovery_codes })?,
    ))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct RenamePasskey {
    name: String,
}

async fn rename(call: Call) -> Answer {
    let (caller, request) = (call.context().caller().await?, call.json::<RenamePasskey>()?);
    ok(PasskeyView::from(
        call.app.authority.passkeys.rename(&caller, &call.id, &request.name).await?,
    ))
}

async fn remove(call: Call) -> Answer {
    let context = call.context();
    let (caller, providers) = (context.caller().await?, call.app.site.providers.names());
    let renewed = context
        .authority
        .passkeys
        .remove(&caller, &call.id, &providers, &context.browser_cookies(), context.client())
        .await?;
    Ok(context.deliver(renewed.as_ref(), done()?))
}

//! Signing keys.

use hallpass_core::model::{Algorithm, Secret};
use hallpass_core::services::keys::KeyMaterial;
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::endpoint::Endpoint;
use crate::api::views::KeyView;
use crate::api::{Answer, done, ok, reply};
use crate::web::{ApiError, Call};

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::get("/api/auth/admin/keys", list, "The key ring, oldest first")
            .gives::<KeyList>(200),
        Endpoint::post("/api/auth/admin/keys", add, "Rotate to a new key, or to one that is given")
            .optional_json::<NewKey>()
            .gives::<KeyView>(201),
        Endpoint::delete(
            "/api/auth/admin/keys/{id}",
            withdraw,
            "Withdraw a key: its tokens fail at once, and nobody is signed out",
        )
        .revokes()
        .gives_nothing(204),
    ]
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Keys")]
struct KeyList {
    keys: Vec<KeyView>,
}

async fn list(call: Call) -> Answer {
    let keys = call.app.authority.key_manager.list_keys(&*call.context().admin().await?).await?;
    ok(KeyList { keys: keys.into_iter().map(Into::into).collect() })
}

/// At most one of `algorithm`, `pem` and `shared_secret`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewKey {
    /// Left out, that of the newest key.
    algorithm: Option<Algorithm>,
    /// A private key to import: P-256, Ed25519 or RSA.
    pem: Option<Secret>,
    /// An HS256 secret to import.
    shared_secret: Option<Secret>,
    /// The id of an imported key.
    kid: Option<String>,
    /// Signs at once. Services that cache the JWKS may refuse its tokens until they fetch it again.
    #[serde(default)]
    now: bool,
}

async fn add(call: Call) -> Answer {
    let (authority, admin, new) =
        (&call.app.authority, call.context().admin().await?, call.json::<NewKey>()?);
    let key = match (new.algorithm, new.pem, new.shared_secret) {
        (algorithm, None, None) if new.kid.is_none() => {
            authority.key_manager.rotate_key(&admin, algorithm, new.now).await?
        }
        (None, Some(pem), None) => {
            authority
                .key_manager
                .import_key(&admin, &KeyMaterial::from_pem(pem.expose())?, new.kid, new.now)
                .await?
        }
        (None, None, Some(secret)) => {
            authority
                .key_manager
                .import_key(&admin, &KeyMaterial::from_shared_secret(&secret)?, new.kid, new.now)
                .await?
        }
        _ => {
            return Err(ApiError::bad_request(
                "give at most one of `algorithm`, `pem` and `shared_secret`, and `kid` only with an import",
            ));
        }
    };
    reply(StatusCode::CREATED, KeyView::from(key))
}

async fn withdraw(call: Call) -> Answer {
    call.app.authority.key_manager.withdraw_key(&call.context().admin().await?, &call.id).await?;
    done()
}

//! Signing keys.

use std::sync::Arc;

use hallpass_core::model::{Error, InputError};
use hallpass_core::services::caller::Admin;
use hallpass_core::services::keys::{KeyInfo, KeyMaterial, KeyState};

use super::action::{Acted, Asked, Done};
use super::form::{Control, Field, Form};
use super::view::{Button, Cell, Panel, Screen};
use super::visit::{Shown, Visit, path_of};

const LIST: &str = "/keys";
const COLUMNS: &[&str] = &["Key", "Algorithm", "Signs", "State", "Since or from", ""];

pub(super) async fn panel(visit: &Visit, with_buttons: bool) -> Result<Panel, Error> {
    let keys = visit.authority().key_manager.list_keys(visit.viewer()).await?;
    let row = |key: &KeyInfo| {
        let (state, class) = match key.state {
            KeyState::Pending => ("Published", ""),
            KeyState::Active => ("Signing", "good"),
            KeyState::Retired => ("Retired", ""),
        };
        let withdraw = Button::new("Withdraw", format!("{}/withdraw", path_of("keys", &key.kid)));
        let mut row = vec![
            Cell::code(&key.kid),
            key.algorithm.to_string().into(),
            if key.signs_id_tokens { "ID tokens" } else { "Access tokens" }.into(),
            Cell::default().tag(true, state, class),
            visit.when(key.state_at),
        ];
        row.extend(with_buttons.then(|| Cell::buttons([withdraw.of(&key.kid).dangerous()])));
        row
    };
    Ok(Panel {
        title: "Signing keys",
        columns: &COLUMNS[..COLUMNS.len() - usize::from(!with_buttons)],
        rows: keys.iter().map(row).collect(),
        ..Panel::default()
    })
}

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let panel = Panel {
        lead: "A key is published before it signs, and stays until its last token has expired."
            .to_owned(),
        buttons: vec![Button::new("Rotate", "/keys/rotate"), Button::new("Import", "/keys/import")],
        ..panel(&visit, true).await?
    };
    Ok(visit.show(Screen::of(LIST, vec![panel])))
}

fn at_once() -> Field {
    Field::tick("now", "Sign with it at once", false)
        .hint("Stock JWT libraries may then refuse its tokens until they fetch the JWKS again.")
}

fn added(key: &KeyInfo) -> Done {
    let state = if key.state == KeyState::Pending { "is published" } else { "signs now" };
    Done::new(format!("The key {} {state}.", key.kid), LIST)
}

pub(super) async fn ask_rotate(_: Arc<Visit>) -> Asked {
    let options = [
        ("", "That of the newest key"),
        ("ES256", "ES256"),
        ("EdDSA", "EdDSA"),
        ("RS256", "RS256"),
        ("HS256", "HS256"),
    ];
    let lead =
        "The new key for access tokens signs once caches of the JWKS have had time to learn of it.";
    Ok(Form::new("Rotate the key", lead, "Rotate", LIST)
        .with([Field::choice("algorithm", "Algorithm", &options), at_once()]))
}

pub(super) async fn rotate(visit: Arc<Visit>, admin: Admin) -> Acted {
    let algorithm = Some(visit.field("algorithm"))
        .filter(|name| !name.is_empty())
        .map(|name| name.parse())
        .transpose()?;
    Ok(added(
        &visit
            .authority()
            .key_manager
            .rotate_key(&admin, algorithm, visit.is_ticked("now"))
            .await?,
    ))
}

pub(super) async fn ask_import(_: Arc<Visit>) -> Asked {
    Ok(Form::new("Import a key", "This rotates to a key of your own.", "Import", LIST).with([
        Field::new("key", "Private key", Control::Lines)
            .required()
            .hint("P-256, Ed25519 or RSA, as PEM."),
        Field::tick("shared", "It is an HS256 secret instead", false),
        Field::text("kid", "Id").hint("Leave it empty for a new one."),
        at_once(),
    ]))
}

pub(super) async fn import(visit: Arc<Visit>, admin: Admin) -> Acted {
    let material = match visit.is_ticked("shared") {
        true => KeyMaterial::from_shared_secret(&visit.field("key").into())?,
        false => KeyMaterial::from_pem(&visit.field("key"))?,
    };
    let kid = Some(visit.field("kid")).filter(|kid| !kid.is_empty());
    Ok(added(
        &visit
            .authority()
            .key_manager
            .import_key(&admin, &material, kid, visit.is_ticked("now"))
            .await?,
    ))
}

pub(super) async fn ask_withdraw(visit: Arc<Visit>) -> Asked {
    let keys = visit.authority().key_manager.list_keys(visit.viewer()).await?;
    let key =
        keys.iter().find(|key| key.kid == visit.call.id).ok_or(InputError::NotFound("key"))?;
    let lead = "Every token that it signed stops working, and it cannot come back. Clients refresh, so nobody is signed out.";
    Ok(Form::new(format!("Withdraw the key {}?", key.kid), lead, "Withdraw", LIST).dangerous())
}

pub(super) async fn withdraw(visit: Arc<Visit>, admin: Admin) -> Acted {
    visit.authority().key_manager.withdraw_key(&admin, &visit.call.id).await?;
    Ok(Done::new("The key was withdrawn.", LIST))
}

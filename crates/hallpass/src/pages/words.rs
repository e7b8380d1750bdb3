//! Events and notices in a reader's words.

use hallpass_core::model::{Event, EventKind};

use crate::texts::Texts;

/// The id of what the owner is told of an event, and whether it calls for a second look.
pub(super) fn activity(event: &Event) -> Option<(&'static str, bool)> {
    Some(match event.kind {
        EventKind::SignIn => ("activity-sign-in", false),
        EventKind::SignInFailed => ("activity-sign-in-failed", true),
        EventKind::SecondFactorFailed => ("activity-wrong-codes", true),
        EventKind::NewDevice => ("activity-new-device", true),
        EventKind::NewCountry => ("activity-new-country", true),
        EventKind::SessionEnded if event.detail["reason"] == "logout" => {
            ("activity-signed-out", false)
        }
        EventKind::SessionEnded => ("activity-session-ended", false),
        EventKind::SessionsEnded | EventKind::Disowned => ("activity-sessions-ended", false),
        EventKind::SessionHeld | EventKind::Anomalies => ("activity-unusual", true),
        EventKind::TokenReused => ("activity-token-reused", true),
        EventKind::DeviceChanged => ("activity-device-changed", true),
        EventKind::UserCreated => ("activity-created", false),
        EventKind::UserDisabled => ("activity-disabled", true),
        EventKind::UserEnabled => ("activity-enabled", false),
        EventKind::UserUnlocked => ("activity-unlocked", false),
        EventKind::ProfileChanged => ("activity-name-changed", false),
        EventKind::GrantsChanged => ("activity-access-changed", false),
        EventKind::EmailVerified if event.detail["verified"] != false => {
            ("activity-email-verified", false)
        }
        EventKind::PasswordChanged | EventKind::PasswordReset => {
            ("activity-password-changed", false)
        }
        EventKind::PasswordResetRequested => ("activity-reset-requested", false),
        EventKind::FactorAdded => ("activity-factor-added", false),
        EventKind::FactorRemoved if event.detail["mfa_stays_on"] == true => {
            ("activity-app-removed", true)
        }
        EventKind::FactorRemoved => ("activity-factor-removed", true),
        EventKind::RecoveryCodesReplaced => ("activity-recovery-codes", false),
        EventKind::ProviderLinked => ("activity-linked", true),
        EventKind::ProviderUnlinked => ("activity-unlinked", false),
        EventKind::ApiTokenCreated => ("activity-token-created", false),
        EventKind::ApiTokenRevoked => ("activity-token-revoked", false),
        EventKind::SignInMailed => ("activity-sign-in-mailed", false),
        EventKind::UserInvited => ("activity-invited", false),
        EventKind::EmailChangeRequested => ("activity-email-change-requested", false),
        EventKind::EmailChanged => ("activity-email-changed", true),
        EventKind::PasskeyAdded => ("activity-passkey-added", false),
        EventKind::PasskeyRemoved => ("activity-passkey-removed", true),
        EventKind::AppSignIn => ("activity-app-sign-in", false),
        EventKind::AppRefused => ("activity-app-refused", false),
        EventKind::AppRevoked => ("activity-app-revoked", false),
        _ => return None,
    })
}

/// The notice for a `done` parameter. Only these texts can be shown, whatever a link says.
pub(super) fn notice(texts: Texts<'_>, done: &str) -> Option<String> {
    let id = format!("notice-{done}");
    texts.has(&id).then(|| texts.get(&id))
}

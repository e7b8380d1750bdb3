//! Errors, times and events in a reader's words.

use hallpass_core::Timestamp;
use hallpass_core::model::{Event, EventKind};

/// With no script there is no time zone to show a time in, so it is told as a distance.
pub(super) fn distance(time: Timestamp, now: Timestamp) -> String {
    let seconds = now.since(time).max(time.since(now)).as_secs();
    let (size, unit) = match seconds {
        0..60 => return if time > now { "in a moment" } else { "just now" }.to_owned(),
        60..3570 => (60, "minute"),
        3570..84_600 => (3600, "hour"),
        _ => (86_400, "day"),
    };
    let count = (seconds + size / 2) / size;
    let span = format!("{count} {unit}{}", if count == 1 { "" } else { "s" });
    if time > now { format!("in {span}") } else { format!("{span} ago") }
}

/// What the owner is told of an event, and whether it calls for a second look.
pub(super) fn activity(event: &Event) -> Option<(&'static str, bool)> {
    Some(match event.kind {
        EventKind::SignIn => ("Signed in", false),
        EventKind::SignInFailed => ("Failed sign-in", true),
        EventKind::SecondFactorFailed => ("Right password, wrong codes", true),
        EventKind::NewDevice => ("Signed in from a new device", true),
        EventKind::NewCountry => ("Signed in from a new country", true),
        EventKind::SessionEnded if event.detail["reason"] == "logout" => ("Signed out", false),
        EventKind::SessionEnded => ("A device was signed out", false),
        EventKind::SessionsEnded | EventKind::Disowned => ("Devices were signed out", false),
        EventKind::SessionHeld | EventKind::Anomalies => ("Unusual activity on a session", true),
        EventKind::TokenReused => ("A copied token was stopped", true),
        EventKind::DeviceChanged => ("A session moved to another device", true),
        EventKind::UserCreated => ("Account created", false),
        EventKind::UserDisabled => ("Account disabled", true),
        EventKind::UserEnabled => ("Account enabled", false),
        EventKind::UserUnlocked => ("Account unlocked", false),
        EventKind::ProfileChanged => ("Name changed", false),
        EventKind::GrantsChanged => ("Access changed", false),
        EventKind::EmailVerified if event.detail["verified"] != false => {
            ("Email address confirmed", false)
        }
        EventKind::PasswordChanged | EventKind::PasswordReset => ("Password changed", false),
        EventKind::PasswordResetRequested => ("Password reset requested", false),
        EventKind::FactorAdded => ("Two-step verification turned on", false),
        EventKind::FactorRemoved => ("Two-step verification turned off", true),
        EventKind::RecoveryCodesReplaced => ("Recovery codes replaced", false),
        EventKind::ProviderLinked => ("An account was linked", true),
        EventKind::ProviderUnlinked => ("An account was unlinked", false),
        EventKind::ApiTokenCreated => ("API token created", false),
        EventKind::ApiTokenRevoked => ("API token revoked", false),
        _ => return None,
    })
}

/// The notice for a `done` parameter. Only these texts can be shown, whatever a link says.
pub(super) fn notice(done: &str) -> Option<&'static str> {
    Some(match done {
        "signed-out" => "You are signed out.",
        "device" => "That device is signed out.",
        "others" => "All other devices are signed out.",
        "password" => "Your password is changed, and your other devices are signed out.",
        "reset" => "Your password is changed. Sign in with the new one.",
        "mail" => "We have sent you a link to confirm your address.",
        "name" => "Your name is saved.",
        "linked" => "That account is linked, and you can sign in with it.",
        "unlinked" => "That account is unlinked, and your other devices are signed out.",
        "factor-off" => "Two-step verification is off.",
        "token" => "That token is revoked.",
        _ => return None,
    })
}

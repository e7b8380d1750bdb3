//! The first page.

use std::sync::Arc;
use std::time::Duration;

use hallpass_core::flows::console::FollowerState;
use hallpass_core::model::{EventKind, FollowerKind, JobSummary};

use super::chart::{Chart, spans};
use super::view::{Cell, Panel, ROWS, Screen, plural};
use super::visit::{Shown, Visit};
use super::{keys, sessions};

const HOUR: Duration = Duration::from_secs(3600);
/// Each one's parameter and label, the hours in a bar, and how many bars it has.
const PERIODS: [(&str, &str, u32, u32); 3] =
    [("day", "24 hours", 1, 24), ("week", "7 days", 6, 28), ("month", "30 days", 24, 30)];
const CHARTS: [(&str, &str, &[EventKind]); 3] = [
    ("Sign-ins", "", &[EventKind::SignIn]),
    ("Failed sign-ins", "failures", &[EventKind::SignInFailed, EventKind::SecondFactorFailed]),
    (
        "Theft alarms",
        "alarms",
        &[EventKind::TokenReused, EventKind::SessionHeld, EventKind::Disowned],
    ),
];
const JOBS_SHOWN: usize = 20;

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let (overview, viewer) = (&visit.authority().overview, visit.viewer());
    let chosen = PERIODS.into_iter().find(|(name, ..)| visit.param("period") == Some(name));
    let (period, _, hours, bars) = chosen.unwrap_or(PERIODS[0]);
    let (spans, mut charts) = (spans(visit.authority().now(), HOUR * hours, bars), Vec::new());
    for chart in CHARTS {
        charts.push(Chart::of(&visit, chart, &spans).await?);
    }
    let panels = vec![
        followers(&overview.followers(viewer).await?),
        outbox(&visit, overview.outbox(viewer, JOBS_SHOWN + 1).await?),
        keys::panel(&visit, false).await?,
    ];
    Ok(visit.show(Screen {
        lead: sessions::live_count(&visit).await?,
        views: PERIODS
            .map(|(name, label, ..)| (label, format!("?period={name}"), name == period))
            .into(),
        charts,
        ..Screen::of("", panels)
    }))
}

fn seconds(span: Duration) -> String {
    format!("{:.1} s", span.as_secs_f64())
}

fn followers(all: &[FollowerState]) -> Panel {
    let row = |FollowerState { record, lag }: &FollowerState| {
        let name = match &record.kind {
            FollowerKind::Verifier(token) => Cell::from(token),
            FollowerKind::Node { stopping, .. } => {
                Cell::from("Hallpass server").tag(*stopping, "Stopping", "warn")
            }
            FollowerKind::Unknown => "From before a restart, or of an earlier release".into(),
        };
        let lease = match record.lease.is_zero() {
            true => Cell::default()
                .tag(true, "Out of reach", "bad")
                .note(format!("{} of grace left", seconds(record.grace))),
            false => format!("{} left", seconds(record.lease)).into(),
        };
        let lag = Cell::from(lag.map(seconds).unwrap_or_default())
            .tag(lag.is_none(), "Up to date", "good")
            .tag(lag.is_some(), "Behind", "warn");
        // With its whole id, another reader of the feed could answer for it.
        vec![name, Cell::code(String::from_iter(record.id.chars().take(6))), lag, lease]
    };
    let verifiers =
        all.iter().filter(|one| matches!(one.record.kind, FollowerKind::Verifier(_))).count();
    let rest = if all.len() > ROWS {
        format!(" The {ROWS} that lag most are shown.")
    } else {
        String::new()
    };
    Panel {
        title: "Verifiers and servers",
        lead: format!(
            "A revocation waits for every server, and now for {}.{rest}",
            plural(verifiers, "verifier")
        ),
        columns: &["Name", "Instance", "Lag", "Lease"],
        rows: all.iter().take(ROWS).map(row).collect(),
        empty: "None holds a lease.",
        ..Panel::default()
    }
}

fn outbox(visit: &Visit, jobs: Vec<JobSummary>) -> Panel {
    let rest = if jobs.len() > JOBS_SHOWN {
        format!(" More wait than the {JOBS_SHOWN} shown.")
    } else {
        String::new()
    };
    let row = |JobSummary { kind, to, attempts, due_at, failure }| {
        let next = visit.when(due_at.max(visit.authority().now()));
        vec![
            Cell::from(to).note(kind.noun()),
            attempts.to_string().into(),
            next,
            failure.unwrap_or_default().into(),
        ]
    };
    Panel {
        title: "Outbox",
        lead: format!("Mail, webhooks and logouts that wait to be delivered.{rest}"),
        columns: &["To", "Attempts", "Next attempt", "Why it failed"],
        rows: jobs.into_iter().take(JOBS_SHOWN).map(row).collect(),
        empty: "Nothing waits.",
        more: Some((
            "Deliveries that were given up",
            format!("/audit?kind={}", EventKind::DeliveryFailed),
        )),
        ..Panel::default()
    }
}

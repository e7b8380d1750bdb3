//! The audit log, as a page and as CSV.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::response::IntoResponse;
use chrono::{NaiveDate, NaiveTime};
use hallpass_core::Timestamp;
use hallpass_core::model::{Error, Event, EventKind, InputError, Location};
use hallpass_core::store::EventFilter;
use http::header::{CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use serde_json::Value;

use super::form::{Control, Field};
use super::users::has_history;
use super::view::{Cell, Panel, ROWS, Screen, line};
use super::visit::{Shown, Visit, admit};
use crate::transfer::guard_cell;
use crate::web::{rfc3339, with_query};

const FILTERS: [&str; 4] = ["user", "kind", "from", "to"];
const CSV_COLUMNS: [&str; 10] =
    ["id", "at", "kind", "user_id", "session_id", "actor", "ip", "location", "device", "detail"];
const CSV_PAGE: usize = 1000;

/// As in "Sign in failed".
fn label(kind: &str) -> String {
    let mut label = kind.replace('_', " ").replace("api ", "API ");
    label.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    label
}

fn details(event: &Event) -> String {
    let said = event.detail.as_object().into_iter().flatten().filter(|(_, value)| {
        !value.is_null() && value.as_array().is_none_or(|list| !list.is_empty())
    });
    line(said.map(|(name, value)| {
        Some(format!("{name}: {}", value.as_str().map_or_else(|| value.to_string(), Into::into)))
    }))
}

pub(super) async fn panel(
    visit: &Visit,
    events: &[Event],
    with_users: bool,
) -> Result<Panel, Error> {
    let mut rows = Vec::new();
    for event in events {
        let at = rfc3339(event.at);
        let mut row = vec![
            Cell::time(at.replace('T', " ").replace('Z', ""), at),
            Cell::from(label(&event.kind.to_string())).note(details(event)),
        ];
        match &event.user_id {
            Some(user) if with_users => row.push(visit.user_link(user).await?),
            _ => row.extend(with_users.then(Cell::default)),
        }
        let place = line([
            event.location.as_ref().map(Location::to_string),
            event.ip.map(|ip| ip.to_string()),
        ]);
        row.push(Cell::from(place).note(event.device.clone().unwrap_or_default()));
        row.push(match event.actor.as_deref().map(|actor| (actor, actor.parse())) {
            Some((_, Ok(user))) => visit.name(&user).await?.into(),
            other => other.map_or("", |(actor, _)| actor).into(),
        });
        rows.push(row);
    }
    let columns: &[_] = match with_users {
        true => &["Time, UTC", "Event", "User", "From", "By"],
        false => &["Time, UTC", "Event", "From", "By"],
    };
    Ok(Panel {
        title: "Events",
        columns,
        rows,
        empty: "There are no such events.",
        ..Panel::default()
    })
}

async fn filter(visit: &Visit) -> Result<EventFilter, Error> {
    let day = |name| {
        let parse = |text| {
            NaiveDate::parse_from_str(text, "%Y-%m-%d")
                .map_err(|_| InputError::field("a date", "must be like 2030-01-31"))
        };
        let date = visit.param(name).map(parse).transpose()?;
        Ok::<_, InputError>(
            date.map(|date| Timestamp(date.and_time(NaiveTime::MIN).and_utc().timestamp_millis())),
        )
    };
    let user_id = match visit.param("user") {
        Some(name) => Some(visit.authority().users.resolve_user(visit.viewer(), name).await?),
        None => None,
    };
    if let Some(user) = &user_id
        && !has_history(visit, user).await?
        && visit.authority().directory.account(visit.viewer(), user).await?.is_none()
    {
        return Err(InputError::NotFound("user").into());
    }
    let (from, to) = (day("from")?, day("to")?);
    if from.zip(to).is_some_and(|(first, last)| first > last) {
        return Err(InputError::field("the first day", "must not be after the last").into());
    }
    let end = to.map(|last| Event::first_id_at(last + Duration::from_secs(24 * 3600)));
    Ok(EventFilter {
        user_id,
        kind: visit.param("kind").map(str::parse).transpose()?,
        before: visit.param("before").map(Into::into).or(end),
        since: from,
    })
}

fn fields(visit: &Visit) -> Vec<Field> {
    let schema = schemars::schema_for!(EventKind);
    let kinds = schema
        .get("enum")
        .and_then(Value::as_array)
        .into_iter()
        .flatten()
        .filter_map(Value::as_str);
    let mut kinds: Vec<_> = kinds.map(|kind| (kind.to_owned(), label(kind))).collect();
    kinds.sort();
    kinds.insert(0, (String::new(), "Any".to_owned()));
    let fields = [
        Field::text("user", "User’s address or id"),
        Field::new("kind", "Event", Control::Choice(kinds)),
        Field::new("from", "From", Control::Input("date")),
        Field::new("to", "To", Control::Input("date")),
    ];
    fields
        .map(|field| Field {
            value: visit.param(field.name).unwrap_or_default().to_owned(),
            ..field
        })
        .into()
}

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let screen =
        Screen { filter: Some((fields(&visit), "Filter")), ..Screen::of("/audit", Vec::new()) };
    let page = match filter(&visit).await {
        Ok(filter) => visit.authority().audit_log.events(visit.viewer(), filter, ROWS).await?,
        Err(error @ Error::Input(_)) => {
            return Ok(visit.show(Screen { error: Some(error.into()), ..screen }));
        }
        Err(error) => return Err(error.into()),
    };
    let params = FILTERS.map(|name| (name, visit.param(name).unwrap_or_default()));
    let more = page.next.map(|next| {
        ("Older events", with_query("/audit", &[&params[..], &[("before", &next)]].concat()))
    });
    Ok(visit.show(Screen {
        views: vec![("Download as CSV", with_query("/audit.csv", &params), false)],
        panels: vec![Panel { more, ..panel(&visit, &page.items, true).await? }],
        ..screen
    }))
}

/// Every cell is quoted, since some spreadsheets also part cells at a semicolon.
fn csv_lines(rows: impl IntoIterator<Item = [String; CSV_COLUMNS.len()]>) -> io::Result<Vec<u8>> {
    let mut csv =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| csv.write_record(row))?;
    csv.into_inner().map_err(csv::IntoInnerError::into_error)
}

fn csv_row(event: &Event) -> [String; CSV_COLUMNS.len()] {
    let mut json = event.to_json();
    json["location"] = event.location.as_ref().map(Location::to_string).into();
    CSV_COLUMNS.map(|column| match &json[column] {
        Value::Null => String::new(),
        Value::String(text) => guard_cell(text),
        other => other.to_string(),
    })
}

/// It is sent a page at a time. If the store fails or the reader loses their right, the download
/// breaks off, so that a part never passes for the whole.
pub(super) async fn download(visit: Arc<Visit>) -> Shown {
    let first = (visit.clone(), Some(filter(&visit).await?), Some(CSV_COLUMNS.map(String::from)));
    let pages = futures_util::stream::try_unfold(first, |(visit, filter, heading)| async move {
        let Some(filter) = filter else { return io::Result::Ok(None) };
        let read = async {
            let (_, staff) = admit(&visit.call).await?;
            visit.authority().audit_log.events(&staff.viewer, filter.clone(), CSV_PAGE).await
        };
        let page = read.await.map_err(io::Error::other)?;
        let lines = csv_lines(heading.into_iter().chain(page.items.iter().map(csv_row)))?;
        let next = page.next.map(|before| EventFilter { before: Some(before), ..filter });
        Ok(Some((lines, (visit, next, None))))
    });
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=\"audit.csv\""),
        (CACHE_CONTROL, "no-store"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    Ok((headers, Body::from_stream(pages)).into_response())
}

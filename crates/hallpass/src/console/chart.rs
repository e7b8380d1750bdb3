//! A bar chart of events over time.

use std::ops::Range;
use std::time::Duration;

use hallpass_core::Timestamp;
use hallpass_core::model::{Error, EventKind};

use super::view::number;
use super::visit::Visit;
use crate::web::rfc3339;

/// The drawing's height, in the units in which a bar's slot is 10 wide.
const HEIGHT: u64 = 60;

pub(super) struct Chart {
    pub(super) title: &'static str,
    pub(super) class: &'static str,
    pub(super) total: String,
    /// The largest count, which is as high as the drawing.
    pub(super) peak: String,
    /// When its first bar begins.
    pub(super) from: String,
    /// The audit log of its first kind of event.
    pub(super) to: String,
    pub(super) bars: Vec<Bar>,
}

pub(super) struct Bar {
    pub(super) x: usize,
    pub(super) y: u64,
    pub(super) height: u64,
    pub(super) label: String,
}

/// `count` spans of `size`, the last of which holds `now`.
pub(super) fn spans(now: Timestamp, size: Duration, count: u32) -> Vec<Range<Timestamp>> {
    let last = Timestamp(now.0 - now.0.rem_euclid(size.as_millis() as i64));
    (0..count).rev().map(|back| last - size * back).map(|start| start..start + size).collect()
}

fn minute(time: Timestamp) -> String {
    rfc3339(time).chars().take(16).collect::<String>().replace('T', " ") + " UTC"
}

impl Chart {
    pub(super) async fn of(
        visit: &Visit,
        (title, class, kinds): (&'static str, &'static str, &[EventKind]),
        spans: &[Range<Timestamp>],
    ) -> Result<Self, Error> {
        let mut counts = Vec::new();
        for span in spans {
            counts.push(
                visit
                    .authority()
                    .overview
                    .count_events(visit.viewer(), kinds, span.clone())
                    .await?,
            );
        }
        let peak = counts.iter().copied().max().unwrap_or(0);
        let bar = |(index, (count, span)): (usize, (&u64, &Range<Timestamp>))| {
            // One alarm among thousands must still be seen.
            let height = (count * HEIGHT).div_ceil(peak.max(1));
            Bar {
                x: index * 10 + 1,
                y: HEIGHT - height,
                height,
                label: format!("{} from {}", number(*count), minute(span.start)),
            }
        };
        Ok(Self {
            title,
            class,
            total: number(counts.iter().sum()),
            peak: number(peak),
            from: spans.first().map(|span| minute(span.start)).unwrap_or_default(),
            to: format!(
                "/audit?kind={}",
                kinds.first().map(ToString::to_string).unwrap_or_default()
            ),
            bars: counts.iter().zip(spans).enumerate().map(bar).collect(),
        })
    }
}

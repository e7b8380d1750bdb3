//! The languages that a user reads.

use serde::{Deserialize, Serialize};

const MOST: usize = 6;

/// Language tags, the best first. All are kept, as the operator may add a translation later.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Languages(String);

impl Languages {
    /// Reads an `Accept-Language` header, or one tag. It is `None` if that names no language.
    pub fn parse(header: &str) -> Option<Self> {
        let mut ranked: Vec<_> = header.split(',').take(32).filter_map(weighted).collect();
        ranked.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let tags: Vec<_> = ranked.into_iter().take(MOST).map(|(tag, _)| tag).collect();
        (!tags.is_empty()).then(|| Self(tags.join(",")))
    }

    /// The tags, with commas between them.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn weighted(item: &str) -> Option<(String, f32)> {
    let (tag, weight) = item.split_once(';').unwrap_or((item, "q=1"));
    let weight: f32 = weight.split_once('=')?.1.trim().parse().ok()?;
    let tag = tag.trim().replace('_', "-");
    let is_subtag = |part: &str| {
        (1..=8).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_alphanumeric())
    };
    let is_tag = tag.len() <= 35 && tag.split('-').all(is_subtag);
    (is_tag && weight > 0.0).then_some((tag, weight))
}

//! What the console's pages are made of. All of it is text, which the one template escapes.
//! Paths are those under the console.

use askama::Template;
use hallpass_core::model::Secret;

use super::action::Notice;
use super::chart::Chart;
use super::form::{Control, Field, Form};
use crate::web::ApiError;
use crate::web::frame::Frame;

/// How many rows a list shows at a time.
pub(super) const ROWS: usize = 50;

const SECTIONS: [(&str, &str); 8] = [
    ("", "Overview"),
    ("/users", "Users"),
    ("/invitations", "Invitations"),
    ("/sessions", "Sessions"),
    ("/clients", "Clients"),
    ("/tokens", "Service tokens"),
    ("/keys", "Keys"),
    ("/audit", "Audit log"),
];

#[derive(Template)]
#[template(path = "console.html")]
pub(super) struct ConsolePage<'a> {
    pub(super) frame: Frame<'a>,
    /// The console's own path.
    pub(super) root: String,
    pub(super) may_change: bool,
    pub(super) screen: &'a Screen,
}

#[derive(Default)]
pub(super) struct Screen {
    pub(super) title: String,
    pub(super) lead: String,
    /// The path of its part of the navigation.
    pub(super) section: &'static str,
    pub(super) error: Option<ApiError>,
    pub(super) notice: Option<Notice>,
    /// The fields of a query for the same page, and the label of its button.
    pub(super) filter: Option<(Vec<Field>, &'static str)>,
    /// Links to other views of it, and whether each is the present one.
    pub(super) views: Vec<(&'static str, String, bool)>,
    pub(super) charts: Vec<Chart>,
    pub(super) panels: Vec<Panel>,
    pub(super) form: Option<Form>,
    /// With the page that follows it.
    pub(super) secret: Option<(Secret, String)>,
}

impl Screen {
    pub(super) fn new(title: impl Into<String>, lead: impl Into<String>) -> Self {
        Self { title: title.into(), lead: lead.into(), ..Self::default() }
    }

    /// The first page of a section.
    pub(super) fn of(section: &str, panels: Vec<Panel>) -> Self {
        let title =
            SECTIONS.iter().find(|(path, _)| *path == section).map_or("", |(_, title)| title);
        Self { panels, ..Self::new(title, "").under(section) }
    }

    /// In the section that `path` lies in.
    pub(super) fn under(self, path: &str) -> Self {
        let section = SECTIONS.iter().rfind(|(section, _)| path.starts_with(section));
        Self { section: section.map_or("", |(section, _)| section), ..self }
    }

    fn sections(&self) -> [(&'static str, &'static str, bool); 8] {
        SECTIONS.map(|(path, label)| (path, label, path == self.section))
    }
}

/// A table under a heading. With no columns, the first cell of each row names it.
#[derive(Default)]
pub(super) struct Panel {
    pub(super) title: &'static str,
    pub(super) lead: String,
    pub(super) buttons: Vec<Button>,
    /// An empty one is for buttons.
    pub(super) columns: &'static [&'static str],
    pub(super) rows: Vec<Vec<Cell>>,
    /// What it says if there are no rows.
    pub(super) empty: &'static str,
    /// A link below the rows: its label and its path.
    pub(super) more: Option<(&'static str, String)>,
}

#[derive(Clone, Default)]
pub(super) struct Cell {
    text: String,
    to: Option<String>,
    /// The time that the text tells, in RFC 3339.
    at: Option<String>,
    is_code: bool,
    /// Each with its class.
    tags: Vec<(String, &'static str)>,
    /// A second, quieter line.
    note: String,
    buttons: Vec<Button>,
}

impl<T: Into<String>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self { text: text.into(), ..Self::default() }
    }
}

impl Cell {
    pub(super) fn link(text: impl Into<String>, to: String) -> Self {
        Self { to: Some(to), ..text.into().into() }
    }

    pub(super) fn time(text: String, at: String) -> Self {
        Self { at: Some(at), ..text.into() }
    }

    pub(super) fn code(text: impl Into<String>) -> Self {
        Self { is_code: true, ..text.into().into() }
    }

    pub(super) fn words<'a>(words: impl IntoIterator<Item = &'a String>) -> Self {
        Self { tags: words.into_iter().map(|word| (word.clone(), "")).collect(), ..Self::default() }
    }

    pub(super) fn buttons(buttons: impl IntoIterator<Item = Button>) -> Self {
        Self { buttons: buttons.into_iter().collect(), ..Self::default() }
    }

    /// With a tag if `holds`. Its class is `good`, `warn`, `bad` or empty.
    pub(super) fn tag(mut self, holds: bool, word: &str, class: &'static str) -> Self {
        self.tags.extend(holds.then(|| (word.to_owned(), class)));
        self
    }

    pub(super) fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }
}

/// It leads to an action, so only those who may make changes see it.
#[derive(Clone)]
pub(super) struct Button {
    label: &'static str,
    to: String,
    /// What it acts on, for those who hear a row's buttons without the row.
    subject: String,
    acts_at_once: bool,
    is_dangerous: bool,
}

impl Button {
    /// It opens the action's form.
    pub(super) fn new(label: &'static str, to: impl Into<String>) -> Self {
        Self {
            label,
            to: to.into(),
            subject: String::new(),
            acts_at_once: false,
            is_dangerous: false,
        }
    }

    pub(super) fn at_once(self) -> Self {
        Self { acts_at_once: true, ..self }
    }

    pub(super) fn dangerous(self) -> Self {
        Self { is_dangerous: true, ..self }
    }

    pub(super) fn of(self, subject: &str) -> Self {
        Self { subject: subject.to_owned(), ..self }
    }
}

/// With commas between the thousands.
pub(super) fn number(value: u64) -> String {
    let digits = value.to_string();
    Vec::from_iter(digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy)).join(",")
}

pub(super) fn plural(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(count as u64), if count == 1 { "" } else { "s" })
}

/// Those of `parts` that there are, as one line.
pub(super) fn line(parts: impl IntoIterator<Item = Option<String>>) -> String {
    Vec::from_iter(parts.into_iter().flatten()).join(" · ")
}

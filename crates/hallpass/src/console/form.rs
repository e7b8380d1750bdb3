//! The form of an action.

use hallpass_core::model::random_text;

use super::view::Screen;
use super::visit::Visit;

pub(super) struct Form {
    title: String,
    lead: String,
    pub(super) fields: Vec<Field>,
    pub(super) button: &'static str,
    pub(super) is_dangerous: bool,
    /// Where "Cancel" leads.
    pub(super) back: String,
}

pub(super) struct Field {
    pub(super) name: &'static str,
    pub(super) label: &'static str,
    pub(super) hint: &'static str,
    pub(super) control: Control,
    /// For a box to tick, any text is a tick.
    pub(super) value: String,
    pub(super) is_required: bool,
}

pub(super) enum Control {
    /// Of this HTML type.
    Input(&'static str),
    Lines,
    Tick,
    /// Each option's value and label.
    Choice(Vec<(String, String)>),
}

/// Fields whose values are never sent back.
const SECRETS: [&str; 2] = ["password", "key"];

impl Form {
    /// A new one for each showing, so that a reload or a double click does not act twice.
    pub(super) fn id(&self) -> String {
        random_text::<16>()
    }

    pub(super) fn new(
        title: impl Into<String>,
        lead: impl Into<String>,
        button: &'static str,
        back: impl Into<String>,
    ) -> Self {
        Self {
            title: title.into(),
            lead: lead.into(),
            fields: Vec::new(),
            button,
            is_dangerous: false,
            back: back.into(),
        }
    }

    pub(super) fn with(mut self, fields: impl IntoIterator<Item = Field>) -> Self {
        self.fields.extend(fields);
        self
    }

    pub(super) fn dangerous(self) -> Self {
        Self { is_dangerous: true, ..self }
    }

    /// With what was sent in it.
    pub(super) fn refilled(mut self, visit: &Visit) -> Self {
        for field in self.fields.iter_mut().filter(|field| !SECRETS.contains(&field.name)) {
            field.value = visit.sent(field.name).unwrap_or_default();
        }
        self
    }
}

impl From<Form> for Screen {
    fn from(form: Form) -> Self {
        let screen = Self::new(&form.title, &form.lead).under(&form.back);
        Self { form: Some(form), ..screen }
    }
}

impl Field {
    pub(super) fn new(name: &'static str, label: &'static str, control: Control) -> Self {
        Self { name, label, hint: "", control, value: String::new(), is_required: false }
    }

    pub(super) fn text(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Control::Input("text"))
    }

    /// What [`Visit::words`] reads.
    pub(super) fn words(name: &'static str, label: &'static str, words: &[String]) -> Self {
        Self::text(name, label).value(words.join(" ")).hint("With spaces between them.")
    }

    pub(super) fn tick(name: &'static str, label: &'static str, is_ticked: bool) -> Self {
        Self::new(name, label, Control::Tick).value(if is_ticked { "on" } else { "" })
    }

    pub(super) fn choice(
        name: &'static str,
        label: &'static str,
        options: &[(&str, &str)],
    ) -> Self {
        let options =
            options.iter().map(|(value, label)| ((*value).to_owned(), (*label).to_owned()));
        Self::new(name, label, Control::Choice(options.collect()))
    }

    pub(super) fn password() -> Self {
        Self::new("password", "Password", Control::Input("password"))
    }

    pub(super) fn value(self, value: impl Into<String>) -> Self {
        Self { value: value.into(), ..self }
    }

    pub(super) fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    pub(super) fn required(self) -> Self {
        Self { is_required: true, ..self }
    }
}

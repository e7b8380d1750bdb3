//! The words of the pages and the mail, from Fluent catalogues.

mod load;

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::LazyLock;

use fluent_bundle::{FluentArgs, FluentValue};
use hallpass_core::Timestamp;
use hallpass_core::model::Languages;
use unic_langid::LanguageIdentifier;

use crate::config::{ConfigError, ConfigFile};
use load::{Layer, built_in};

/// English comes first, and has every message.
pub(crate) const BUILT_IN: [(&str, &str); 5] = [
    ("en", include_str!("../../locales/en.ftl")),
    ("de", include_str!("../../locales/de.ftl")),
    ("es", include_str!("../../locales/es.ftl")),
    ("fr", include_str!("../../locales/fr.ftl")),
    ("pt", include_str!("../../locales/pt.ftl")),
];

/// The id of each error's message, by the sentence that the API has for it.
static ERRORS: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let lines = BUILT_IN[0].1.lines().filter(|line| line.starts_with("error-"));
    lines.filter_map(|line| line.split_once(" = ")).map(|(id, text)| (text, id)).collect()
});

/// Every language that there is.
pub(crate) struct Catalogue {
    /// The operator's files.
    added: Vec<Layer>,
    default: LanguageIdentifier,
    service: String,
}

impl Catalogue {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let added = config.pages.translations.as_deref().map(load::folder).transpose();
        let added =
            added.map_err(|problem| ConfigError(format!("`pages.translations`: {problem}")))?;
        let mut catalogue = Self {
            added: added.unwrap_or_default(),
            default: Default::default(),
            service: config.pages.name.clone(),
        };
        catalogue.default = catalogue.best(config.pages.language.trim()).cloned().ok_or_else(|| {
            ConfigError("`pages.language` must be en, de, es, fr, pt, or a language in `pages.translations`".into())
        })?;
        Ok(catalogue)
    }

    /// The words for someone who reads `languages`.
    pub(crate) fn texts(&self, languages: Option<&Languages>) -> Texts<'_> {
        let mut wanted = languages.into_iter().flat_map(|all| all.as_str().split(','));
        Texts {
            catalogue: self,
            language: wanted.find_map(|tag| self.best(tag)).unwrap_or(&self.default),
        }
    }

    fn layers(&self) -> impl Iterator<Item = &Layer> {
        self.added.iter().chain(built_in())
    }

    /// The nearest to `tag` of its language: itself, then one that names less, then any.
    fn best(&self, tag: &str) -> Option<&LanguageIdentifier> {
        let wanted: LanguageIdentifier = tag.parse().ok()?;
        let related = self
            .layers()
            .map(|layer| &layer.language)
            .filter(|has| has.language == wanted.language);
        related.min_by_key(|has| (**has != wanted, !has.matches(&wanted, true, false)))
    }
}

/// One reader's words.
#[derive(Clone, Copy)]
pub(crate) struct Texts<'a> {
    catalogue: &'a Catalogue,
    pub(crate) language: &'a LanguageIdentifier,
}

/// With no script there is no time zone to show a time in, so it is told as a distance.
pub(crate) fn distance(texts: Texts<'_>, time: Timestamp, now: Timestamp) -> String {
    let seconds = now.since(time).max(time.since(now)).as_secs();
    let (size, past, future) = match seconds {
        0..60 => return texts.get(if time > now { "time-soon" } else { "time-now" }),
        60..3570 => (60, "time-minutes-ago", "time-in-minutes"),
        3570..84_600 => (3600, "time-hours-ago", "time-in-hours"),
        _ => (86_400, "time-days-ago", "time-in-days"),
    };
    texts.counted(if time > now { future } else { past }, (seconds + size / 2) / size)
}

impl Texts<'_> {
    pub(crate) fn has(&self, id: &str) -> bool {
        built_in()[0].format(id, &FluentArgs::new()).is_some()
    }

    pub(crate) fn get(&self, id: &str) -> String {
        self.format(id, [])
    }

    pub(crate) fn with(&self, id: &str, name: &str, value: impl Display) -> String {
        self.format(id, [(name, value.to_string().into())])
    }

    pub(crate) fn counted(&self, id: &str, count: u64) -> String {
        self.format(id, [("count", count.into())])
    }

    /// A device's name as it is stored, which is like "Firefox on Linux".
    pub(crate) fn device(&self, name: &str) -> String {
        match name.split_once(" on ") {
            Some((browser, system)) => self.format(
                "device-on-system",
                [("browser", browser.into()), ("system", system.into())],
            ),
            None => name.to_owned(),
        }
    }

    /// An error's description as a sentence, and translated if the catalogue has it.
    pub(crate) fn error(&self, description: &str) -> String {
        let mut letters = description.chars();
        let capital = letters.next().into_iter().flat_map(char::to_uppercase);
        let sentence: String = capital.chain(letters).chain(['.']).collect();
        ERRORS.get(sentence.as_str()).map_or(sentence, |id| self.get(id))
    }

    /// A message comes from the first that has it of: the language itself, the same without its
    /// region, the default language, and English. At each, the operator's file goes first.
    pub(crate) fn format<'v, const N: usize>(
        &self,
        id: &str,
        values: [(&str, FluentValue<'v>); N],
    ) -> String {
        let mut args = FluentArgs::from_iter(values);
        args.set("service", self.catalogue.service.as_str());
        let (own, default) = (self.language, &self.catalogue.default);
        let bare = |full: &LanguageIdentifier| {
            LanguageIdentifier::from_parts(full.language, None, None, &[])
        };
        let order = [own, &bare(own), default, &bare(default), &built_in()[0].language];
        let mut layers = order.into_iter().flat_map(|language| {
            self.catalogue.layers().filter(move |layer| layer.language == *language)
        });
        layers.find_map(|layer| layer.format(id, &args)).unwrap_or_else(|| {
            tracing::error!(id, "the catalogue has no such message");
            id.to_owned()
        })
    }
}

//! Reading Fluent files.

use std::path::Path;
use std::sync::{LazyLock, OnceLock};

use fluent_bundle::concurrent::FluentBundle;
use fluent_bundle::{FluentArgs, FluentError, FluentResource};
use unic_langid::LanguageIdentifier;

use super::BUILT_IN;
use crate::text::{printable, read_text};

type Bundle = FluentBundle<FluentResource>;

/// One file's messages.
pub(super) struct Layer {
    pub(super) language: LanguageIdentifier,
    /// A built-in file is parsed when it is first needed.
    source: &'static str,
    bundle: OnceLock<Option<Bundle>>,
}

impl Layer {
    fn bundle(&self) -> Option<&Bundle> {
        self.bundle.get_or_init(|| parse(&self.language, self.source).ok()).as_ref()
    }

    /// The message, if it is here and can be completed.
    pub(super) fn format(&self, id: &str, args: &FluentArgs<'_>) -> Option<String> {
        let (text, errors) = attempt(self.bundle()?, id, args)?;
        errors.is_empty().then_some(text)
    }
}

pub(super) fn built_in() -> &'static [Layer; BUILT_IN.len()] {
    static LAYERS: LazyLock<[Layer; BUILT_IN.len()]> = LazyLock::new(|| {
        BUILT_IN.map(|(tag, source)| Layer {
            language: tag.parse().unwrap_or_default(),
            source,
            bundle: OnceLock::new(),
        })
    });
    &LAYERS
}

fn attempt(bundle: &Bundle, id: &str, args: &FluentArgs<'_>) -> Option<(String, Vec<FluentError>)> {
    let mut errors = Vec::new();
    let text = bundle.format_pattern(bundle.get_message(id)?.value()?, Some(args), &mut errors);
    Some((text.into_owned(), errors))
}

fn parse(language: &LanguageIdentifier, source: &str) -> Result<Bundle, String> {
    let resource = FluentResource::try_new(source.to_owned()).map_err(|(_, errors)| {
        let describe = |start: usize, kind: String| {
            let line =
                source.as_bytes().iter().take(start).filter(|byte| **byte == b'\n').count() + 1;
            format!("line {line} is not Fluent: {}", printable(&kind))
        };
        errors
            .first()
            .map(|error| describe(error.pos.start, error.kind.to_string()))
            .unwrap_or_default()
    })?;
    let mut bundle = Bundle::new_concurrent(vec![language.clone()]);
    // The marks that isolate a value's direction would become a part of names, subjects and addresses.
    bundle.set_use_isolating(false);
    match bundle.add_resource(resource).err().as_deref() {
        Some([FluentError::Overriding { id, .. }, ..]) => Err(format!("`{id}` is there twice")),
        _ => Ok(bundle),
    }
}

/// The ids that start lines of `source`, each with all its lines.
fn messages(source: &str) -> Vec<(&str, String)> {
    let mut found: Vec<(&str, String)> = Vec::new();
    for line in source.lines().filter(|line| !line.starts_with('#')) {
        match (line.split_once('='), found.last_mut()) {
            (Some((id, _)), _) if !line.starts_with(' ') => {
                found.push((id.trim(), line.to_owned()))
            }
            (_, Some((_, text))) => text.push_str(line),
            _ => {}
        }
    }
    found
}

/// Refuses a message that the pages do not have, or that needs a value which they do not give it.
fn check(bundle: &Bundle, source: &str) -> Result<(), String> {
    let english = messages(BUILT_IN[0].1);
    for (id, _) in messages(source).into_iter().filter(|(id, _)| !id.starts_with('-')) {
        let Some((_, original)) = english.iter().find(|(known, _)| *known == id) else {
            let nearest = english
                .iter()
                .map(|(known, _)| known)
                .min_by_key(|known| strsim::levenshtein(known, id));
            return Err(format!(
                "there is no text `{id}`; is it `{}`? `hallpass config texts` lists them",
                nearest.unwrap_or(&"")
            ));
        };
        let names = original
            .split('$')
            .skip(1)
            .filter_map(|rest| rest.split(|c: char| !c.is_alphanumeric()).next());
        for count in 0..3 {
            let args = names.clone().chain(["service"]).map(|name| (name, count)).collect();
            let (_, errors) =
                attempt(bundle, id, &args).ok_or_else(|| format!("`{id}` has no text"))?;
            errors.first().map_or(Ok(()), |error| Err(format!("`{id}`: {error}")))?;
        }
    }
    Ok(())
}

/// The `.ftl` files of a folder, each named after its language.
pub(super) fn folder(path: &Path) -> Result<Vec<Layer>, String> {
    let entries = std::fs::read_dir(path)
        .map_err(|error| format!("{} cannot be read as a folder: {error}", path.display()))?;
    let is_catalogue = |file: &Path| {
        let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        name.ends_with(".ftl") && !name.starts_with('.')
    };
    let mut files: Vec<_> =
        entries.flatten().map(|entry| entry.path()).filter(|file| is_catalogue(file)).collect();
    if files.is_empty() {
        return Err(format!("{} has no file like de.ftl", path.display()));
    }
    files.sort();
    let layer = |file: &std::path::PathBuf| {
        let language =
            file.file_stem().and_then(|stem| stem.to_str()?.parse::<LanguageIdentifier>().ok());
        let language = language.filter(|tag| tag.language.as_str().len() <= 3);
        let language = language.ok_or_else(|| {
            format!(
                "{} must be named after a language, as de.ftl and pt-BR.ftl are",
                file.display()
            )
        })?;
        let source = read_text(file)?;
        let bundle =
            parse(&language, &source).and_then(|bundle| check(&bundle, &source).map(|()| bundle));
        let bundle = bundle.map_err(|problem| format!("{}: {problem}", file.display()))?;
        Ok(Layer { language, source: "", bundle: OnceLock::from(Some(bundle)) })
    };
    files.iter().map(layer).collect()
}

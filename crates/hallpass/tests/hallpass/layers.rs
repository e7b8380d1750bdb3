//! The layers that `docs/architecture.md` describes. Modules that share a line cannot use each other.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const CORE: &[&str] = &["model", "store", "services", "flows", "authority"];
const SERVICES: &[&str] = &[
    "vault password node",
    "keys",
    "caller",
    "clients",
    "base",
    "permissions profiles limits",
    "events",
    "revoker",
    "accounts",
    "sessions",
    "checks",
    "wiring",
];
const SERVER: &[&str] = &[
    "text",
    "data_dir",
    "config",
    "outbound texts color",
    "providers mail backchannel breached webhooks geoip metrics",
    "external transfer",
    "web",
    "api pages console gateway",
    "setup",
    "instance",
    "embed",
    "server",
    "cli",
    "main",
];
const MOST_FILES_FOR_A_TYPE: usize = 5;

fn in_crates(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Each source file under `folder`, by its path from there, without its comments.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let entry = entry.unwrap();
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            found.extend(
                sources(&entry.path()).into_iter().map(|(path, code)| (name.join(path), code)),
            );
        } else if name.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(entry.path()).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            found.push((name, code.collect::<Vec<_>>().join("\n")));
        }
    }
    found
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

/// The first segment of each path in `code` that starts with `prefix`, also inside braces.
fn names_after<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let mut names = Vec::new();
    for rest in code.split(prefix).skip(1) {
        names.push(first_word(rest));
        let mut depth = 0;
        for (at, sign) in rest.char_indices().take_while(|_| rest.starts_with('{')) {
            depth += i32::from(sign == '{') - i32::from(sign == '}');
            match (depth, sign) {
                (0, _) => break,
                (1, '{' | ',') => names.push(first_word(rest[at + 1..].trim_start())),
                _ => {}
            }
        }
    }
    names
}

/// What `files` use of their own layer or a higher one. `prefix` is the path of their folder.
fn breaches(files: &[(PathBuf, String)], prefix: &str, layers: &[&str]) -> Vec<String> {
    let level = |name: &str| layers.iter().position(|line| line.split(' ').any(|one| one == name));
    let mut found = Vec::new();
    for (path, code) in files {
        let top = Path::new(path.iter().next().unwrap()).file_stem().unwrap().to_str().unwrap();
        if matches!(top, "lib" | "mod") {
            continue;
        }
        let own = level(top).unwrap_or_else(|| panic!("`{top}` has no layer; give it one here"));
        let climb = "super::".repeat(path.iter().count() - usize::from(path.ends_with("mod.rs")));
        for name in [names_after(code, prefix), names_after(code, &climb)].concat() {
            let is_above = name != top && level(name).is_some_and(|theirs| theirs >= own);
            // These two are re-exported from the top of their folders.
            if is_above
                || matches!((prefix, name), (_, "Authority") | ("crate::services::", "Services"))
            {
                found.push(format!("{} uses {name}", path.display()));
            }
        }
    }
    found
}

#[test]
fn a_module_uses_only_those_below_it() {
    for (folder, prefix, layers) in [
        ("hallpass-core/src", "crate::", CORE),
        ("hallpass-core/src/services", "crate::services::", SERVICES),
        ("hallpass/src", "crate::", SERVER),
    ] {
        assert_eq!(breaches(&sources(&in_crates(folder)), prefix, layers), [""; 0], "in {folder}");
    }
}

#[test]
fn each_way_to_write_a_use_of_a_higher_layer_is_found() {
    for (path, code) in [
        ("store/log.rs", "use crate::flows::Logout;"),
        ("store/log.rs", "use crate::{model::{Error, Secret},\n flows};"),
        ("store/log.rs", "let x = super::super::flows::f();"),
        ("store/mod.rs", "use super::flows::Logout;"),
        ("flows/logout.rs", "use crate::Authority;"),
    ] {
        assert_eq!(breaches(&[(path.into(), code.to_owned())], "crate::", CORE).len(), 1, "{code}");
    }
}

#[test]
fn no_type_has_its_methods_in_more_than_a_handful_of_files() {
    for name in ["hallpass", "hallpass-core", "hallpass-store", "hallpass-verify"] {
        let files = sources(&in_crates(name).join("src"));
        let mut homes = BTreeMap::<_, BTreeSet<_>>::new();
        for (path, code) in &files {
            // A trait's methods are grouped by the trait.
            for line in
                code.lines().filter(|line| line.starts_with("impl") && !line.contains(" for "))
            {
                let of = line.split(' ').map(first_word).skip(1).find(|word| !word.is_empty());
                homes.entry(of).or_default().insert(path);
            }
        }
        assert!(!homes.is_empty());
        homes.retain(|_, files| files.len() > MOST_FILES_FOR_A_TYPE);
        assert_eq!(homes, BTreeMap::new(), "in {name}");
    }
}

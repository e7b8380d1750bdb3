//! The normal form is final, and the loosest reading keeps each plain beginning of it.
//!
//! Whatever `exact_path` and `strip_prefix` let through with no credential is not the protected
//! path to any of several kinds of server.
#![no_main]

use std::sync::LazyLock;

use hallpass::Config;
use hallpass::internal::{RouteTable, loosest_reading, normal_form};

const ROUTES: &str = r#"routes = [
    { path = "/", upstream = "http://localhost:1", public = true, exact_path = true },
    { path = "/a", upstream = "http://localhost:1" },
    { path = "/b/a", upstream = "http://localhost:1", exact_path = true },
    { path = "/s", upstream = "http://localhost:1", public = true, strip_prefix = true },
    { path = "/e", upstream = "http://localhost:1", public = true, strip_prefix = true, exact_path = true },
]"#;

static TABLE: LazyLock<RouteTable> = LazyLock::new(|| {
    Config::from_toml(ROUTES).and_then(|config| config.route_table()).expect("the routes are good")
});

fn assert_harmless(target: &str) {
    let path = target.split('?').next().unwrap_or_default();
    let as_url = url::Url::parse("http://app").and_then(|base| base.join(path));
    let parsed =
        [Some(path.into()), normal_form(path), as_url.ok().map(|url| url.path().to_owned().into())];
    for path in parsed.into_iter().flatten() {
        // Tomcat drops parameters before it decodes.
        let bare: Vec<_> =
            path.split('/').filter_map(|segment| segment.split(';').next()).collect();
        for reading in
            [loosest_reading(&path), loosest_reading(&bare.join("/")), Some(path.to_string())]
                .into_iter()
                .flatten()
        {
            let reading = reading + "/";
            assert!(!reading.starts_with("/a/") && !reading.starts_with("/b/a/"), "{target}");
        }
    }
}

libfuzzer_sys::fuzz_target!(|path: &str| {
    if let Some(target) = TABLE.anonymous_target(path) {
        assert_harmless(&target);
    }

    let Some(normal) = normal_form(path) else { return };
    assert_eq!(normal_form(&normal).as_deref(), Some(&*normal));
    assert!(
        normal.starts_with('/')
            && !normal.contains("//")
            && !normal.split('/').any(|segment| matches!(segment, "." | ".."))
    );

    let Some(loose) = loosest_reading(&normal) else { return };
    assert!(
        !loose.contains(['\\', ';'])
            && !loose.split('/').any(|segment| matches!(segment, "." | ".."))
    );
    let plain = normal.split('/').skip(1).take_while(|segment| {
        !segment.is_empty() && segment.bytes().all(|byte| byte.is_ascii_alphanumeric())
    });
    assert!(
        plain
            .zip(loose.split('/').skip(1))
            .all(|(strict, loose)| strict.eq_ignore_ascii_case(loose))
    );
});

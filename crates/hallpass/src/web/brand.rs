//! The name, the logo, the style sheet and the script.

use std::sync::{Arc, LazyLock};

use aws_lc_rs::digest::{SHA256, digest};
use axum::extract::State;
use axum::response::IntoResponse;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};

use crate::color::Palette;
use crate::config::{ConfigError, ConfigFile};
use crate::text::read_text;
use crate::web::App;

const SCRIPT: &str = include_str!("../../assets/passkeys.js");

/// The hash of the one script, by which the pages' policy names it.
pub(crate) static SCRIPT_HASH: LazyLock<String> =
    LazyLock::new(|| format!("sha256-{}", STANDARD.encode(digest(&SHA256, SCRIPT.as_bytes()))));

pub(crate) struct Brand {
    pub(crate) name: String,
    /// Changes with the assets, so that browsers may keep them for good.
    pub(crate) version: String,
    stylesheet: Bytes,
    logo: (&'static str, Bytes),
}

impl Brand {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let Palette { brand, on_brand, link_light, link_dark } = Palette::new(config)?;
        let added = config.pages.stylesheet.as_deref().map(read_text).transpose();
        let added =
            added.map_err(|problem| ConfigError(format!("`pages.stylesheet`: {problem}")))?;
        let stylesheet = format!(
            ":root{{--brand:{brand};--on-brand:{on_brand};--link-light:{link_light};--link-dark:{link_dark}}}\n{}{}{}",
            include_str!("../../assets/style.css"),
            include_str!("../../assets/console.css"),
            added.unwrap_or_default(),
        );
        let logo = match &config.pages.logo {
            None => (
                "image/svg+xml",
                include_str!("../../assets/logo.svg")
                    .replace("#4f46e5", &brand)
                    .replace("#fff\"", &format!("{on_brand}\""))
                    .into_bytes(),
            ),
            Some(path) => {
                let media_type = match path
                    .extension()
                    .and_then(|end| end.to_str())
                    .map(str::to_ascii_lowercase)
                    .as_deref()
                {
                    Some("svg") => "image/svg+xml",
                    Some("png") => "image/png",
                    Some("jpg" | "jpeg") => "image/jpeg",
                    Some("webp") => "image/webp",
                    _ => {
                        return Err(ConfigError(
                            "`pages.logo` must be an .svg, .png, .jpg or .webp file".into(),
                        ));
                    }
                };
                let unreadable = |error| {
                    ConfigError(format!("`pages.logo`: {} cannot be read: {error}", path.display()))
                };
                (media_type, std::fs::read(path).map_err(unreadable)?)
            }
        };
        let hash = digest(&SHA256, &[stylesheet.as_bytes(), &logo.1, SCRIPT.as_bytes()].concat());
        Ok(Self {
            name: config.pages.name.clone(),
            version: URL_SAFE_NO_PAD.encode(&hash.as_ref()[..6]),
            stylesheet: stylesheet.into(),
            logo: (logo.0, logo.1.into()),
        })
    }
}

fn asset(media_type: &'static str, body: Bytes) -> impl IntoResponse {
    let headers = [
        (CONTENT_TYPE, media_type),
        (CACHE_CONTROL, "public, max-age=31536000, immutable"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // An SVG that is opened by itself could run a script.
        (CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'; sandbox"),
    ];
    (headers, body)
}

pub(crate) async fn stylesheet(State(app): State<Arc<App>>) -> impl IntoResponse {
    asset("text/css; charset=utf-8", app.site.brand.stylesheet.clone())
}

pub(crate) async fn script() -> impl IntoResponse {
    asset("text/javascript; charset=utf-8", Bytes::from_static(SCRIPT.as_bytes()))
}

pub(crate) async fn logo(State(app): State<Arc<App>>) -> impl IntoResponse {
    let (media_type, bytes) = app.site.brand.logo.clone();
    asset(media_type, bytes)
}

//! Name, logo and colour.

use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use axum::extract::State;
use axum::response::IntoResponse;
use base64::Engine;
use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};

use crate::config::{ConfigError, ConfigFile};
use crate::web::App;

type Rgb = [u8; 3];

const WHITE: Rgb = [255, 255, 255];
const BLACK: Rgb = [0, 0, 0];
/// The backgrounds in the stylesheet on which the colour is hardest to read.
const LIGHT_GROUND: Rgb = [0xee, 0xef, 0xf3];
const DARK_GROUND: Rgb = [0x26, 0x28, 0x31];

pub(crate) struct Brand {
    pub(crate) name: String,
    /// Changes with the assets, so that browsers may keep them for good.
    pub(crate) version: String,
    stylesheet: Bytes,
    logo: (&'static str, Bytes),
}

impl Brand {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let color = parse(&config.pages.color)
            .ok_or_else(|| ConfigError("`pages.color` must be like \"#4f46e5\"".into()))?;
        let on_color = if contrast(color, WHITE) >= 4.5 { WHITE } else { BLACK };
        let stylesheet = format!(
            ":root{{--brand:{};--on-brand:{};--link-light:{};--link-dark:{}}}\n{}",
            css(color),
            css(on_color),
            css(readable(color, LIGHT_GROUND, BLACK)),
            css(readable(color, DARK_GROUND, WHITE)),
            include_str!("../../assets/style.css"),
        );
        let logo = match &config.pages.logo {
            None => (
                "image/svg+xml",
                include_str!("../../assets/logo.svg")
                    .replace("#4f46e5", &css(color))
                    .replace("#fff\"", &format!("{}\"", css(on_color)))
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
        let hash = digest(&SHA256, &[stylesheet.as_bytes(), &logo.1].concat());
        Ok(Self {
            name: config.pages.name.clone(),
            version: base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(&hash.as_ref()[..6]),
            stylesheet: stylesheet.into(),
            logo: (logo.0, logo.1.into()),
        })
    }
}

fn parse(text: &str) -> Option<Rgb> {
    let digits: Vec<_> = text
        .trim()
        .strip_prefix('#')?
        .chars()
        .map(|digit| digit.to_digit(16).map(|d| d as u8))
        .collect::<Option<_>>()?;
    match digits[..] {
        [r, g, b] => Some([r, g, b].map(|digit| digit * 17)),
        [r, rr, g, gg, b, bb] => Some([r * 16 + rr, g * 16 + gg, b * 16 + bb]),
        _ => None,
    }
}

fn css([r, g, b]: Rgb) -> String {
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// WCAG's contrast ratio.
fn contrast(a: Rgb, b: Rgb) -> f64 {
    let luminance = |color: Rgb| {
        let [r, g, b] = color
            .map(|part| f64::from(part) / 255.0)
            .map(|c| if c <= 0.04045 { c / 12.92 } else { ((c + 0.055) / 1.055).powf(2.4) });
        0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05
    };
    let (a, b) = (luminance(a), luminance(b));
    a.max(b) / a.min(b)
}

/// The shade of `color`, going `toward` black or white, that first can be read on `ground`.
fn readable(color: Rgb, ground: Rgb, toward: Rgb) -> Rgb {
    let shade = |step: i32| {
        std::array::from_fn(|i| {
            (i32::from(color[i]) + (i32::from(toward[i]) - i32::from(color[i])) * step / 20) as u8
        })
    };
    (0..20).map(shade).find(|shade| contrast(*shade, ground) >= 4.6).unwrap_or(toward)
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

pub(crate) async fn logo(State(app): State<Arc<App>>) -> impl IntoResponse {
    let (media_type, bytes) = app.site.brand.logo.clone();
    asset(media_type, bytes)
}

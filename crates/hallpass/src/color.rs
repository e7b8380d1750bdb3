//! The operator's colour, and the shades of it that can be read.

use crate::config::{ConfigError, ConfigFile};

type Rgb = [u8; 3];

const WHITE: Rgb = [255, 255, 255];
const BLACK: Rgb = [0, 0, 0];
/// The backgrounds in the stylesheet on which the colour is hardest to read.
const LIGHT_GROUND: Rgb = [0xee, 0xef, 0xf3];
const DARK_GROUND: Rgb = [0x26, 0x28, 0x31];

/// Colours as CSS writes them.
pub(crate) struct Palette {
    pub(crate) brand: String,
    /// For text on the brand's colour.
    pub(crate) on_brand: String,
    pub(crate) link_light: String,
    pub(crate) link_dark: String,
}

impl Palette {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let color = parse(&config.pages.color)
            .ok_or_else(|| ConfigError("`pages.color` must be like \"#4f46e5\"".into()))?;
        Ok(Self {
            brand: css(color),
            on_brand: css(if contrast(color, WHITE) >= 4.5 { WHITE } else { BLACK }),
            link_light: css(readable(color, LIGHT_GROUND, BLACK)),
            link_dark: css(readable(color, DARK_GROUND, WHITE)),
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

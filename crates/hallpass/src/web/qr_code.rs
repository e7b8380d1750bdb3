//! The QR code that an authenticator app scans.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hallpass_core::model::{Outage, Secret};
use qrcode::QrCode;
use qrcode::render::svg;

/// A `data:` URL of an SVG image.
pub(crate) fn qr_code(uri: &Secret) -> Result<String, Outage> {
    let code =
        QrCode::new(uri.expose()).map_err(|_| Outage::Broken("the URI does not fit a QR code"))?;
    Ok(format!(
        "data:image/svg+xml;base64,{}",
        STANDARD.encode(code.render::<svg::Color<'_>>().build())
    ))
}

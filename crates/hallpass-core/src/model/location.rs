//! Where an address is.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Roughly where an address is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Location {
    /// The city's English name.
    pub city: Option<String>,
    /// The ISO 3166-1 code of the country.
    pub country: Option<String>,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<_> =
            [&self.city, &self.country].into_iter().flatten().map(String::as_str).collect();
        f.write_str(&parts.join(", "))
    }
}

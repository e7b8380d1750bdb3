//! What the two forms for a new API token have in common.

use hallpass_core::model::InputError;
use ipnet::IpNet;

use crate::config::parse_cidr;

/// The entries of the field `addresses`.
pub(crate) fn allowed_cidrs(
    entries: impl IntoIterator<Item = impl AsRef<str>>,
) -> Result<Vec<IpNet>, InputError> {
    let ranges = entries.into_iter().map(|text| parse_cidr(text.as_ref()).map(|cidr| cidr.0));
    ranges
        .collect::<Result<_, _>>()
        .map_err(|_| InputError::field("addresses", "must be like 203.0.113.7 or 203.0.113.0/24"))
}

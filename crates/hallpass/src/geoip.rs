//! Places, from a database in MaxMind's format.

use std::net::IpAddr;
use std::path::Path;

use hallpass_core::model::Location;
use maxminddb::{PathElement, Reader};

use crate::config::ConfigError;

pub(crate) struct GeoIp(Option<Reader<Vec<u8>>>);

impl GeoIp {
    pub(crate) fn open(path: Option<&Path>) -> Result<Self, ConfigError> {
        let open = |path: &Path| {
            Reader::open_readfile(path).map_err(|error| {
                ConfigError(format!("`geoip.database`: {} cannot be read: {error}", path.display()))
            })
        };
        path.map(open).transpose().map(Self)
    }

    pub(crate) fn locate(&self, ip: IpAddr) -> Option<Location> {
        let record = self.0.as_ref()?.lookup(ip.to_canonical()).ok()?;
        let first = |paths: &[&[&str]]| {
            paths.iter().find_map(|path| {
                let path: Vec<_> = path.iter().map(|key| PathElement::Key(key)).collect();
                record.decode_path::<String>(&path).ok().flatten().filter(|text| !text.is_empty())
            })
        };
        // MaxMind and DB-IP nest their records. IPinfo's and others' are flat.
        let city = first(&[&["city", "names", "en"], &["city"]]);
        let country = first(&[&["country", "iso_code"], &["country_code"], &["country"]]);
        (city.is_some() || country.is_some()).then_some(Location { city, country })
    }
}

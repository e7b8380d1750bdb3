//! Where a Redis is: one server, or the Sentinels that know which is the primary.

use hallpass_core::model::Secret;
use redis::{Client, RedisResult, TlsCertificates};

use crate::StoreError;

const FORMS: &str = "redis://[user:password@]host:port[/db] or \
    redis+sentinel://[user:password@]host:port,host:port/name[/db], with rediss for TLS";

/// Tests the form of a Redis URL, without connecting.
pub fn check_redis_url(url: &Secret) -> Result<(), StoreError> {
    Address::parse(url).map(drop)
}

#[derive(Clone)]
pub(super) struct Address {
    scheme: &'static str,
    /// With its `@`, and still percent-encoded.
    credentials: Secret,
    /// The server, or the Sentinels.
    pub(super) hosts: Vec<String>,
    /// The name under which the Sentinels watch the primary.
    pub(super) group: Option<String>,
    db: u32,
    sentinel_credentials: Secret,
    root_certificate: Option<Vec<u8>>,
    /// The fewest replicas that must have a write before it counts.
    pub(super) replicas: usize,
}

impl Address {
    pub(super) fn parse(url: &Secret) -> Result<Self, StoreError> {
        let malformed = || StoreError::Unsuitable(format!("a Redis URL must look like {FORMS}"));
        let (scheme, rest) = url.expose().split_once("://").ok_or_else(malformed)?;
        let (scheme, sentinel) = match scheme {
            "redis" => ("redis", false),
            "rediss" => ("rediss", false),
            "redis+sentinel" => ("redis", true),
            "rediss+sentinel" => ("rediss", true),
            _ => return Err(malformed()),
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (credentials, rest) = rest.split_at(rest.rfind('@').map_or(0, |at| at + 1));
        let mut parts = rest.trim_end_matches('/').split('/');
        let hosts: Vec<_> =
            parts.next().unwrap_or_default().split(',').map(str::to_owned).collect();
        let group =
            if sentinel { Some(parts.next().ok_or_else(malformed)?.to_owned()) } else { None };
        let db = parts.next().map_or(Ok(0), str::parse).map_err(|_| malformed())?;
        if parts.next().is_some() || (hosts.len() > 1 && !sentinel) {
            return Err(malformed());
        }

        let mut address = Self {
            scheme,
            credentials: credentials.into(),
            hosts,
            group,
            db,
            sentinel_credentials: "".into(),
            root_certificate: None,
            replicas: sentinel.into(),
        };
        // A `+` in a password or a path is itself.
        for (name, value) in form_urlencoded::parse(query.replace('+', "%2B").as_bytes()) {
            address.set(&name, &value)?;
        }
        for host in &address.hosts {
            address.server(host).map_err(|_| malformed())?;
        }
        Ok(address)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), StoreError> {
        let unsuitable =
            |problem: String| StoreError::Unsuitable(format!("in the Redis URL, {problem}"));
        match name {
            "replicas" => {
                self.replicas =
                    value.parse().map_err(|_| unsuitable("`replicas` must be a number".into()))?
            }
            "sentinel_password" => {
                let encoded = percent_encoding::utf8_percent_encode(
                    value,
                    percent_encoding::NON_ALPHANUMERIC,
                );
                self.sentinel_credentials = format!(":{encoded}@").into();
            }
            "ca" => {
                let pem = std::fs::read(value).map_err(|error| {
                    unsuitable(format!("the `ca` file cannot be read: {error}"))
                })?;
                self.root_certificate = Some(pem);
            }
            _ => {
                return Err(unsuitable(
                    "the only options are `replicas`, `sentinel_password` and `ca`".into(),
                ));
            }
        }
        Ok(())
    }

    pub(super) fn server(&self, host: &str) -> RedisResult<Client> {
        self.client(format!("{}://{}{host}/{}", self.scheme, self.credentials.expose(), self.db))
    }

    pub(super) fn sentinel(&self, host: &str) -> RedisResult<Client> {
        self.client(format!("{}://{}{host}", self.scheme, self.sentinel_credentials.expose()))
    }

    fn client(&self, url: String) -> RedisResult<Client> {
        match &self.root_certificate {
            Some(pem) => Client::build_with_tls(
                url,
                TlsCertificates { client_tls: None, root_cert: Some(pem.clone()) },
            ),
            None => Client::open(url),
        }
    }
}

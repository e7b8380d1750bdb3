//! Where PostgreSQL is, from a URL as libpq reads it, and a connection to whichever host is the primary.

use std::time::Duration;

use futures_util::future::join_all;
use hallpass_core::model::Secret;
use parking_lot::Mutex;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, Row};

use crate::sql::query::error_code;
use crate::{PATIENCE, StoreError};

const TOO_MANY_CONNECTIONS: &str = "53300";
pub(super) const NOT_THE_PRIMARY: &str =
    "the server is a standby or read-only, and Hallpass needs the primary";

/// Why there is no connection.
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    pub(super) cause: String,
    /// The role, the database or the server has all the connections that it may have.
    pub(super) is_full: bool,
    /// Another try may reach another server, or find room.
    pub(super) may_pass: bool,
}

impl From<sqlx::Error> for Refusal {
    fn from(error: sqlx::Error) -> Self {
        let is_full = error_code(&error).as_deref() == Some(TOO_MANY_CONNECTIONS);
        Self { cause: error.to_string(), is_full, may_pass: is_full }
    }
}

/// A connection to the primary.
pub(super) struct Opened {
    pub(super) connection: PgConnection,
    /// The id of its server process.
    pub(super) pid: i64,
}

pub(super) struct Address {
    hosts: Vec<PgConnectOptions>,
    /// No address is given, so the hosts' names are looked up.
    resolves: bool,
    timeout: Duration,
    /// The address that last was the primary's, and its place among all. The next try begins there.
    last: Mutex<Option<(usize, PgConnectOptions)>>,
}

fn unsuitable(problem: &str) -> StoreError {
    StoreError::Unsuitable(format!("in `database`, {problem}"))
}

/// What libpq's options say that the driver does not know, or takes otherwise.
#[derive(Default)]
struct Extras {
    hosts: Option<String>,
    ports: Option<String>,
    root_certificate: Option<String>,
    has_mode: bool,
    has_address: bool,
    timeout: Option<Duration>,
}

impl Extras {
    /// Notes an option, and says whether the driver is to get it too.
    fn take(&mut self, name: &str, value: String) -> Result<bool, StoreError> {
        match (name, value.as_str()) {
            ("host", _) => self.hosts = Some(value),
            ("port", _) => self.ports = Some(value),
            ("sslrootcert" | "ssl-root-cert" | "ssl-ca", _) => self.root_certificate = Some(value),
            ("target_session_attrs", "any" | "read-write" | "primary") => {}
            ("target_session_attrs", _) => {
                return Err(unsuitable(
                    "`target_session_attrs` must be read-write, primary or any, as Hallpass writes",
                ));
            }
            ("connect_timeout", seconds) => {
                let seconds = seconds
                    .parse()
                    .map_err(|_| unsuitable("`connect_timeout` must be whole seconds"))?;
                self.timeout = Some(Duration::from_secs(seconds)).filter(|time| !time.is_zero());
            }
            _ => {
                self.has_mode |= matches!(name, "sslmode" | "ssl-mode");
                self.has_address |= name == "hostaddr";
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn secure(&self, options: PgConnectOptions) -> Result<PgConnectOptions, StoreError> {
        let from_environment = std::env::var("PGSSLROOTCERT").ok();
        let has_mode = self.has_mode || std::env::var_os("PGSSLMODE").is_some();
        Ok(
            match (
                self.root_certificate.clone().or(from_environment).as_deref(),
                options.get_ssl_mode(),
            ) {
                (None, _) => options,
                (Some("system"), mode) if has_mode && !matches!(mode, PgSslMode::VerifyFull) => {
                    return Err(unsuitable(
                        "`sslrootcert=system` needs `sslmode=verify-full`, as anyone can get a certificate from a public authority",
                    ));
                }
                // The driver trusts the system's authorities by itself.
                (Some("system"), _) => {
                    options.ssl_root_cert_from_pem(Vec::new()).ssl_mode(PgSslMode::VerifyFull)
                }
                (Some(file), PgSslMode::Require) if std::path::Path::new(file).exists() => {
                    options.ssl_root_cert(file).ssl_mode(PgSslMode::VerifyCa)
                }
                (Some(file), _) => options.ssl_root_cert(file),
            },
        )
    }

    /// The hosts of the URL's authority, or those of the `host` and `port` options in their place.
    fn authorities(&self, authority: &str) -> Result<Vec<String>, StoreError> {
        let split =
            |one: &'_ str| match one.rsplit_once(':').filter(|(_, port)| !port.contains(']')) {
                Some((host, port)) => (host.to_owned(), port.to_owned()),
                None => (one.to_owned(), String::new()),
            };
        let (mut hosts, mut ports): (Vec<_>, Vec<_>) = authority.split(',').map(split).unzip();
        let in_url = |host: &str| match host {
            _ if host.starts_with('/') => host.replace('%', "%25").replace('/', "%2F"),
            _ if host.contains(':') && !host.starts_with('[') => format!("[{host}]"),
            _ => host.to_owned(),
        };
        if let Some(listed) = &self.hosts {
            hosts = listed.split(',').map(in_url).collect();
        }
        if let Some(listed) = &self.ports {
            ports = listed.split(',').map(str::to_owned).collect();
        }
        if ports.len() != 1 && ports.len() != hosts.len() {
            return Err(unsuitable("there must be one port, or one for each host"));
        }
        let join = |(host, port): (String, &String)| match (host.as_str(), port.as_str()) {
            (_, "") => host,
            ("", _) => format!("localhost:{port}"),
            _ => format!("{host}:{port}"),
        };
        Ok(hosts.into_iter().zip(ports.iter().cycle()).map(join).collect())
    }
}

impl Address {
    pub(super) fn parse(url: &Secret) -> Result<Self, StoreError> {
        let malformed = || {
            StoreError::Unsuitable(
                "`database` is not a URL like postgres://user:password@host/name?sslmode=verify-full".into(),
            )
        };
        let (rest, query) = url.expose().split_once('?').unwrap_or((url.expose(), ""));
        let (scheme, rest) = rest.split_once("://").ok_or_else(malformed)?;
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let (credentials, authority) =
            authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));

        let (mut extras, mut passed_on) = (Extras::default(), Vec::new());
        for pair in query.split('&') {
            if let Some((name, value)) = form_urlencoded::parse(pair.as_bytes()).next()
                && extras.take(&name, value.into_owned())?
            {
                passed_on.push(pair);
            }
        }
        let mut hosts = Vec::new();
        for host in extras.authorities(authority)? {
            let url = format!("{scheme}://{credentials}{host}{path}?{}", passed_on.join("&"));
            let options = extras.secure(url.parse().map_err(|_| malformed())?)?;
            // PgBouncer refuses a start-up parameter that it does not know.
            hosts.push(
                options
                    .application_name("hallpass")
                    .extra_float_digits(None)
                    .disable_statement_logging(),
            );
        }
        let resolves = !extras.has_address && std::env::var_os("PGHOSTADDR").is_none();
        Ok(Self {
            hosts,
            resolves,
            timeout: extras.timeout.unwrap_or(PATIENCE),
            last: Mutex::default(),
        })
    }

    /// Tries each address of each host, as one name can stand for a primary and its standbys.
    pub(super) async fn connect(&self) -> Result<Opened, Refusal> {
        let candidates =
            join_all(self.hosts.iter().map(|host| self.addresses_of(host))).await.concat();
        let (first, mut refusals) =
            (self.last.lock().as_ref().map_or(0, |(index, _)| *index), Vec::new());
        for (index, options) in
            candidates.iter().enumerate().cycle().skip(first).take(candidates.len())
        {
            match tokio::time::timeout(self.timeout, open(options)).await {
                Ok(Ok(opened)) => {
                    *self.last.lock() = Some((index, options.clone()));
                    return Ok(opened);
                }
                Ok(Err(refusal)) => refusals.push(refusal),
                Err(_) => refusals.push(Refusal {
                    cause: super::SILENT.into(),
                    is_full: false,
                    may_pass: true,
                }),
            }
        }
        refusals.dedup_by(|a, b| a.cause == b.cause);
        Err(Refusal {
            cause: refusals.iter().map(|r| r.cause.as_str()).collect::<Vec<_>>().join("; "),
            is_full: refusals.iter().any(|r| r.is_full),
            may_pass: refusals.iter().any(|r| r.may_pass),
        })
    }

    pub(super) fn last_primary(&self) -> Option<PgConnectOptions> {
        self.last.lock().as_ref().map(|(_, options)| options.clone())
    }

    async fn addresses_of(&self, host: &PgConnectOptions) -> Vec<PgConnectOptions> {
        if self.resolves && host.get_socket().is_none() {
            let lookup = tokio::net::lookup_host((host.get_host(), host.get_port()));
            if let Ok(Ok(addresses)) = tokio::time::timeout(self.timeout, lookup).await {
                return addresses.map(|address| host.clone().hostaddr(address.ip())).collect();
            }
        }
        // The driver then says what is wrong with the name.
        vec![host.clone()]
    }
}

/// A standby's answers are old ones: it would say that a new session does not exist, or that nobody follows.
async fn open(options: &PgConnectOptions) -> Result<Opened, Refusal> {
    let mut connection = options.connect().await?;
    let ask = "SELECT CAST(pg_backend_pid() AS BIGINT) WHERE current_setting('transaction_read_only') = 'off'";
    match connection.fetch_all(sqlx::raw_sql(ask)).await?.pop() {
        Some(row) => Ok(Opened { connection, pid: row.try_get(0)? }),
        None => {
            let _ = connection.close().await;
            Err(Refusal { cause: NOT_THE_PRIMARY.into(), is_full: false, may_pass: true })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hosts(url: &str) -> Vec<String> {
        let describe = |host: &PgConnectOptions| {
            let place =
                host.get_socket().map_or(host.get_host().into(), |path| path.display().to_string());
            format!(
                "{}@{place}:{}/{}",
                host.get_username(),
                host.get_port(),
                host.get_database().unwrap()
            )
        };
        Address::parse(&url.into()).unwrap().hosts.iter().map(describe).collect()
    }

    #[test]
    fn hosts_are_read_as_libpq_reads_them() {
        assert_eq!(
            hosts("postgres://u:p%40@a:1,b,[::1]:3/d"),
            ["u@a:1/d", "u@b:5432/d", "u@[::1]:3/d"]
        );
        assert_eq!(hosts("postgres:///d?user=u&host=a,b&port=7"), ["u@a:7/d", "u@b:7/d"]);
        assert_eq!(hosts("postgres://u@a/d?host=/run/pg"), ["u@/run/pg:5432/d"]);
        assert_eq!(hosts("postgres://u@%2Frun%2Fpg:9/d"), ["u@/run/pg:9/d"]);
        assert!(Address::parse(&"postgres://u@a,b,c/d?port=1,2".into()).is_err());
    }
}

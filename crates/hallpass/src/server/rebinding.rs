//! The defence of a server for localhost against DNS rebinding. Any site can point its own name at
//! 127.0.0.1, and would then be of one origin with a server whose sign-up is open.

use axum::extract::Request;
use http::StatusCode;
use http::header::HOST;

use crate::config::HostPattern;
use crate::gateway::{NOT_A_HOST, host_name};
use crate::web::{ApiError, Origins};

/// The names to which such a server answers, besides addresses and `localhost`.
pub(super) struct LocalNames {
    configured: Vec<HostPattern>,
    /// It listens beyond loopback, as in a container, whose neighbours know it by a private name.
    has_neighbours: bool,
}

impl LocalNames {
    pub(super) fn new(origins: &Origins, has_neighbours: bool) -> Self {
        let trusted = origins
            .trusted
            .iter()
            .filter_map(|origin| HostPattern::parse(host_name(origin.split_once("://")?.1)?).ok());
        Self { configured: trusted.chain(origins.served.iter().cloned()).collect(), has_neighbours }
    }

    pub(super) fn refusal(&self, request: &Request) -> Option<ApiError> {
        let name = match request.uri().host() {
            Some(name) => Some(name),
            // A request with no host at all is not a browser's.
            None => request.headers().get(HOST)?.to_str().ok().and_then(host_name),
        };
        let Some(name) = name else { return Some(ApiError::bad_request(NOT_A_HOST)) };
        let advice =
            "this server is for localhost; set `public_url` to serve it under another name";
        (!self.has(name))
            .then(|| ApiError::new(StatusCode::MISDIRECTED_REQUEST, "misdirected_request", advice))
    }

    fn has(&self, name: &str) -> bool {
        let last = name.rsplit('.').next().unwrap_or(name);
        let is_address = name.starts_with('[') || last.bytes().all(|byte| byte.is_ascii_digit());
        let is_private = || last == name || matches!(last, "internal" | "local" | "svc");
        is_address
            || last.eq_ignore_ascii_case("localhost")
            || (self.has_neighbours && is_private())
            || self.configured.iter().any(|own| own.matches(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_container_answers_to_its_neighbours_and_to_no_public_name() {
        let config =
            crate::config::from_text(r#"trusted_origins = ["http://app.example.test:3000"]"#);
        let origins = Origins::new(&config.unwrap()).unwrap();
        let [alone, contained] = [false, true].map(|has| LocalNames::new(&origins, has));
        for name in ["localhost", "app.localhost", "127.0.0.1", "[::1]", "app.example.test"] {
            assert!(alone.has(name) && contained.has(name), "{name}");
        }
        for name in ["hallpass", "host.docker.internal", "hallpass.auth.svc.cluster.local"] {
            assert!(!alone.has(name) && contained.has(name), "{name}");
        }
        for name in ["rebound.example.test", "localhost.example.test", "127.0.0.1.example.test"] {
            assert!(!alone.has(name) && !contained.has(name), "{name}");
        }
    }
}

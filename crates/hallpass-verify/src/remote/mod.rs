//! The background task that keeps a verifier current, and the handle that stops it.

mod feed_client;
mod http_settings;
mod jwks;

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::watch;

use crate::builder::BuildError;
use crate::checker::Checker;
use feed_client::FeedClient;
pub(crate) use http_settings::HttpSettings;
use jwks::JwksCache;

/// How the last exchange with the server went; none before the first.
type Health = watch::Sender<Option<Result<(), BuildError>>>;

/// Dropping it stops the task.
pub(crate) struct Remote {
    health: Health,
    stop: watch::Sender<()>,
    jwks: Option<Arc<JwksCache>>,
}

impl Remote {
    pub(crate) fn follow(
        http_settings: &HttpSettings,
        token: &str,
        checker: &Arc<Checker>,
    ) -> Result<Self, BuildError> {
        let health = Health::default();
        let client = FeedClient::new(http_settings, token, checker, health.clone())?;
        Self::spawn(health, None, |stop| client.run(stop))
    }

    pub(crate) fn read_jwks(
        http_settings: &HttpSettings,
        url: &str,
        checker: &Arc<Checker>,
    ) -> Result<Self, BuildError> {
        let health = Health::default();
        let jwks = Arc::new(JwksCache::new(http_settings, url, checker.clone(), health.clone())?);
        Self::spawn(health, Some(jwks.clone()), |stop| jwks.run(stop))
    }

    fn spawn<F: Future<Output = ()> + Send + 'static>(
        health: Health,
        jwks: Option<Arc<JwksCache>>,
        task: impl FnOnce(watch::Receiver<()>) -> F,
    ) -> Result<Self, BuildError> {
        let runtime = Handle::try_current()
            .map_err(|_| BuildError::Setting("build the verifier inside a Tokio runtime".into()))?;
        let (stop, stopped) = watch::channel(());
        runtime.spawn(task(stopped));
        Ok(Self { health, stop, jwks })
    }

    pub(crate) fn jwks(&self) -> Option<&JwksCache> {
        self.jwks.as_deref()
    }

    pub(crate) async fn ready(&self, patience: Duration) -> Result<(), BuildError> {
        let mut health = self.health.subscribe();
        let settled =
            health.wait_for(|last| matches!(last, Some(Ok(()) | Err(BuildError::Refused(_)))));
        drop(tokio::time::timeout(patience, settled).await);
        let last = self.health.borrow().clone();
        last.unwrap_or_else(|| Err(BuildError::Unreachable("it gave no answer in time".into())))
    }

    pub(crate) async fn stop(&self) {
        self.stop.send_replace(());
        self.stop.closed().await;
    }
}

/// Records an outcome, and logs it if it differs in kind from the last.
fn report(health: &Health, outcome: Result<(), BuildError>) {
    let failed_before =
        health.send_replace(Some(outcome.clone())).is_some_and(|last| last.is_err());
    match outcome {
        Err(error) if !failed_before => tracing::warn!(%error, "the verifier lost its server"),
        Ok(()) if failed_before => tracing::info!("the verifier has its server again"),
        _ => {}
    }
}

//! A running Hallpass, without a listener of its own.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use hallpass_core::{Clock, SystemClock};
use hallpass_store::Blocklist;
use hallpass_verify::{Require, Token};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::config::CsrfMode;
use crate::external::External;
use crate::gateway::Gateway;
use crate::instance::{Instance, Role, StartError, open_error, store_error};
use crate::setup::{Config, Setup, warnings};
use crate::web::{App, Guard, RequestContext, observe, to_the_end};
use crate::{api, console, pages};

/// Hallpass inside your own axum app.
pub struct Hallpass {
    pub(crate) app: Arc<App>,
    pub(crate) instance: Instance,
    pub(crate) external: Arc<External>,
    mirror: TaskTracker,
    stop_mirror: CancellationToken,
}

impl Hallpass {
    /// Opens the stores and starts the background work. The configuration's `listen`, `[tls]`
    /// certificate and `[[routes]]` are left to your app.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        Self::start_with_clock(&config, Arc::new(SystemClock)).await.map(|(hallpass, _)| hallpass)
    }

    /// Also gives the gateway for the configuration's routes.
    pub(crate) async fn start_with_clock(
        config: &Config,
        clock: Arc<dyn Clock>,
    ) -> Result<(Self, Gateway), StartError> {
        let file = &config.0;
        warnings(file).into_iter().for_each(|warning| tracing::warn!("{warning}"));
        let Setup { site, gateway, connections } = Setup::new(file)?;
        let external = External::new(connections);
        let blocklist = match &file.revocation.redis_blocklist {
            Some(url) => Some(Blocklist::open(&url.0).await.map_err(store_error)?),
            None => None,
        };
        let instance = Instance::open(file, Role::Server, external.clone(), clock).await?;
        let authority = instance.authority.clone();
        authority.lifecycle.start().await.map_err(open_error)?;

        let (mirror, stop_mirror) = (TaskTracker::new(), CancellationToken::new());
        if let Some(blocklist) = blocklist {
            let following = blocklist.follow(authority.clone(), stop_mirror.clone()).await;
            mirror.spawn(following.map_err(|error| open_error(error.into()))?);
        }
        let app = Arc::new(App::new(authority, site));
        Ok((Self { app, instance, external, mirror, stop_mirror }, gateway))
    }

    /// The API and the pages, to be merged at the root of your router even if `public_url` has a path.
    /// Serve it with
    /// `into_make_service_with_connect_info::<SocketAddr>()`: without clients' addresses, only the
    /// rate limits by account apply.
    pub fn router<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        let observed = async |State(app): State<Arc<App>>, request: Request, next: Next| {
            observe(&app, request, |request, _| next.run(request)).await
        };
        routes(&self.app)
            .route_layer(from_fn_with_state(self.app.clone(), observed))
            .with_state(self.app.clone())
    }

    /// Guards your routes as the gateway would: a cookie or a token is checked in memory, a page
    /// load without one goes to sign-in, and handlers can take a [`Token`] or [`Claims`](crate::Claims).
    pub fn protect<S: Clone + Send + Sync + 'static>(
        &self,
        routes: Router<S>,
        require: Require,
    ) -> Router<S> {
        let guard = Arc::new(Guard::for_app(require, CsrfMode::Origin));
        let check = async |State((app, guard)): State<(Arc<App>, Arc<Guard>)>,
                           request: Request,
                           next: Next| {
            let (mut head, body) = request.into_parts();
            let context = RequestContext::new(&app, &head);
            let caller = match context.pass(&guard).await {
                Ok(caller) => caller,
                Err(error) => return context.turn_away(error),
            };
            head.extensions.insert::<Token>(caller.token().clone());
            let mut response = next.run(Request::from_parts(head, body)).await;
            app.site.cookies.renew(&app.authority, &caller, response.headers_mut());
            response
        };
        routes.route_layer(from_fn_with_state((self.app.clone(), guard), check))
    }

    /// Writes what is pending, gives this node's lease back and closes the stores. If your listener
    /// is still open and this is the last node, verifiers first get a lease for `restart_grace`.
    pub async fn shutdown(&self) {
        self.app.authority.lifecycle.begin_shutdown(Duration::from_secs(10)).await;
        self.app.closing.cancel();
        self.app.handlers.close();
        let _ = tokio::time::timeout(Duration::from_secs(10), self.app.handlers.wait()).await;
        self.stop_mirror.cancel();
        self.mirror.close();
        self.mirror.wait().await;
        self.instance.close().await;
    }
}

impl std::fmt::Debug for Hallpass {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Hallpass")
            .field("issuer", &self.app.authority.settings().issuer)
            .finish_non_exhaustive()
    }
}

pub(crate) fn routes(app: &Arc<App>) -> Router<Arc<App>> {
    let own = api::router(app).merge(
        pages::router()
            .merge(console::router())
            .route_layer(from_fn_with_state(app.clone(), to_the_end)),
    );
    match app.site.prefix.as_str() {
        "" => own,
        prefix => api::metadata_router(app).nest(prefix, own),
    }
}

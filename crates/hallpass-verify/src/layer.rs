//! The tower layer.

use std::future::{Ready, ready};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::{BoxFuture, Either, FutureExt};
use http::{Request, Response};
use pin_project_lite::pin_project;
use tower::{Layer, Service};

use crate::dpop::Scheme;
use crate::refusal::Refusal;
use crate::require::Require;
use crate::token::Token;
use crate::verifier::Verifier;

impl Verifier {
    /// A layer that answers requests without a good token, and hands the others on with their
    /// [`Token`] in the request's extensions.
    pub fn layer(&self) -> VerifyLayer {
        self.require(Require::new())
    }

    /// [`Verifier::layer`], with requirements. Layers nest: each adds its own.
    ///
    /// ```
    /// # #[cfg(feature = "axum")]
    /// # fn routes(verifier: hallpass_verify::Verifier) -> axum::Router {
    /// # use {axum::{Router, routing::get}, hallpass_verify::Require};
    /// let admins = verifier.require(Require::new().role("admin"));
    /// Router::new().route("/users", get(|| async { "…" }).layer(admins))
    /// # }
    /// ```
    pub fn require(&self, require: Require) -> VerifyLayer {
        VerifyLayer(Arc::new((self.clone(), require)))
    }
}

/// See [`Verifier::layer`].
#[derive(Clone, Debug)]
pub struct VerifyLayer(Arc<(Verifier, Require)>);

/// A service behind a [`VerifyLayer`].
#[derive(Clone, Debug)]
pub struct VerifyService<S> {
    inner: S,
    layer: VerifyLayer,
}

impl<S> Layer<S> for VerifyLayer {
    type Service = VerifyService<S>;

    fn layer(&self, inner: S) -> Self::Service {
        VerifyService { inner, layer: self.clone() }
    }
}

type Answer<F> = <F as Future>::Output;

pin_project! {
    /// The answer of a [`VerifyService`].
    pub struct VerifyFuture<F: Future> {
        // Let through, refused, or waiting for keys or a lease.
        #[pin]
        state: Either<Either<F, Ready<Answer<F>>>, BoxFuture<'static, Answer<F>>>,
    }
}

impl<F: Future> Future for VerifyFuture<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        self.project().state.poll(context)
    }
}

impl<S, In, Out> Service<Request<In>> for VerifyService<S>
where
    S: Service<Request<In>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Send + 'static,
    Out: From<String>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = VerifyFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<In>) -> Self::Future {
        let state = match self.layer.admit(&mut request) {
            Ok(()) => Either::Left(Either::Left(self.inner.call(request))),
            Err(refusal) if self.layer.0.0.may_be_behind(&refusal) => {
                // The service that was polled ready is the one that must be called.
                let clone = self.clone();
                let Self { mut inner, layer } = std::mem::replace(self, clone);
                let retry = async move {
                    layer.0.0.catch_up().await;
                    match layer.admit(&mut request) {
                        Ok(()) => inner.call(request).await,
                        Err(refusal) => Ok(refuse(&refusal, &request)),
                    }
                };
                Either::Right(retry.boxed())
            }
            Err(refusal) => Either::Left(Either::Right(ready(Ok(refuse(&refusal, &request))))),
        };
        VerifyFuture { state }
    }
}

impl VerifyLayer {
    fn admit<B>(&self, request: &mut Request<B>) -> Result<(), Refusal> {
        let (verifier, require) = &*self.0;
        // An outer layer has spent the request's DPoP proof, and an inner one must not call that a replay.
        let spent = request.extensions().get::<Token>().is_some();
        let token = verifier.authorize_now(request, require, spent)?;
        request.extensions_mut().insert(token);
        Ok(())
    }
}

fn refuse<In, Out: From<String>>(refusal: &Refusal, request: &Request<In>) -> Response<Out> {
    let mut response = refusal.to_response();
    Scheme::of(request.headers()).address_challenge(response.headers_mut());
    response
}

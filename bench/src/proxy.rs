//! The least that a proxy on hyper can do, to tell the gateway's own cost from the library's.

use http::{Request, Uri};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioIo};

use crate::Result;

pub(crate) async fn run(port: u16, upstream: Uri) -> Result<()> {
    let mut tcp = HttpConnector::new();
    tcp.set_nodelay(true);
    let client = Client::builder(TokioExecutor::new()).http1_writev(false).build(tcp);
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    loop {
        let (stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        let (client, upstream) = (client.clone(), upstream.clone());
        let pass_on = hyper::service::service_fn(move |mut request: Request<Incoming>| {
            *request.uri_mut() = upstream.clone();
            client.request(request)
        });
        tokio::spawn(
            http1::Builder::new().writev(false).serve_connection(TokioIo::new(stream), pass_on),
        );
    }
}

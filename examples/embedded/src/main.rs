//! An axum app with Hallpass inside it: one process serves sign-in, the account page and the app.
//!
//! ```sh
//! cargo run -p example-embedded
//! ```

use std::error::Error;
use std::net::SocketAddr;

use axum::Router;
use axum::routing::get;
use hallpass::{Config, Hallpass, Require, Token};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let port = std::env::var("PORT").unwrap_or("3000".into());
    let listener = TcpListener::bind(format!("127.0.0.1:{port}")).await?;
    let url = format!("http://{}", listener.local_addr()?);

    let config = Config::from_toml(&format!("public_url = '{url}'\ndatabase = 'memory'"))?;
    let hallpass = Hallpass::start(config).await?;

    let hello = async |token: Token| format!("Hello, {}", token.subject());
    let app = Router::new()
        .route("/", get("Anyone may see this. Try /hello."))
        .merge(hallpass.protect(Router::new().route("/hello", get(hello)), Require::new()))
        .merge(hallpass.router());

    println!("listening on {url}");
    axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>())
        .with_graceful_shutdown(async { drop(tokio::signal::ctrl_c().await) })
        .await?;
    hallpass.shutdown().await;
    Ok(())
}

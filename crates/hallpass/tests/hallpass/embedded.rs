//! Hallpass as a library, inside another axum app.

use axum::routing::get;
use axum::{Json, Router};
use hallpass::{Claims, Config, Hallpass, Require};
use serde_json::{Value, json};

use crate::backend::Backend;
use crate::kit::{ADMIN, Browser, Client, Hall};

#[tokio::test]
async fn a_handler_reads_the_same_claims_from_a_cookie_as_from_a_jwt() {
    let (config, _folder) = Hall::prepare(Backend::Memory, &format!("admin_token = '{ADMIN}'"));
    let hallpass = Hallpass::start(Config::from_toml(&config).unwrap()).await.unwrap();
    let own = Router::new().route("/claims", get(async |Claims(all): Claims<Value>| Json(all)));
    let app = hallpass.protect(own, Require::new().role("staff")).merge(hallpass.router());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = Client::new(format!("http://{}", listener.local_addr().unwrap()));
    tokio::spawn(axum::serve(listener, app).into_future());

    let mut user = json!({"user_id": "pat", "roles": ["staff"], "claims": {"org": "acme"}});
    let (tokens, browser) = (client.vouch(user.clone()).await, Browser::default());
    user["delivery"] = "session".into();
    client.post("/api/auth/admin/sessions", user).bearer(ADMIN).by(&browser).expect(201).await;

    let get = || client.get("/claims");
    for request in [get().bearer(&tokens.access), get().by(&browser)] {
        let claims = request.expect(200).await.json();
        assert_eq!(
            json!([claims["sub"], claims["roles"], claims["org"]]),
            json!(["pat", ["staff"], "acme"])
        );
    }
    get().expect(401).await;
    hallpass.shutdown().await;
}

use std::time::Duration;

use serde_json::{Value, json};

use crate::backend::Backend;
use crate::kit::{ADMIN, Browser, Hall, MINUTE, PAT, Tokens, part};

const DAY: Duration = Duration::from_secs(24 * 3600);

fn kid(tokens: &Tokens) -> String {
    part(&tokens.access, 0)["kid"].as_str().unwrap().to_owned()
}

async fn published(hall: &Hall) -> Vec<Value> {
    serde_json::from_value(
        hall.get("/.well-known/jwks.json").expect(200).await.json()["keys"].take(),
    )
    .unwrap()
}

/// Waits for the schedule to bring the ring to these states.
async fn ring_becomes(hall: &Hall, wanted: &[&str]) {
    let reached = async {
        loop {
            let ring = hall.get("/api/auth/admin/keys").bearer(ADMIN).expect(200).await.json();
            if ring["keys"].as_array().unwrap().iter().map(|key| &key["state"]).eq(wanted.iter()) {
                return hall.skip(Duration::from_millis(300)).await;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::time::timeout(MINUTE, reached)
        .await
        .unwrap_or_else(|_| panic!("the ring never was {wanted:?}"));
}

on_every_backend!(withdrawing_a_key_stops_its_tokens_and_signs_nobody_out);

async fn withdrawing_a_key_stops_its_tokens_and_signs_nobody_out(backend: Backend) {
    let hall = Hall::on(backend, "").await;
    let old = hall.newcomer().await;
    let (browser, _) = Browser::sign_in(&hall, PAT, "session").await;
    let behind_gateway = async || {
        hall.get("/api/auth/check").by(&browser).expect(200).await.header("authorization")[7..]
            .to_owned()
    };
    let old_backend_token = behind_gateway().await;
    assert_eq!(hall.check(&old.access).await, 200);

    hall.delete(&format!("/api/auth/admin/keys/{}", kid(&old))).bearer(ADMIN).expect(204).await;
    assert!(
        hall.get("/api/auth/check")
            .bearer(&old.access)
            .refused(401, "invalid_token")
            .await
            .contains("withdrawn")
    );
    assert_eq!(hall.check(&old_backend_token).await, 401);
    let new = hall.refresh(&old.refresh).expect(200).await.tokens();
    assert_eq!(
        [hall.check(&new.access).await, hall.check(&behind_gateway().await).await],
        [200, 200]
    );
    assert_eq!(
        published(&hall).await.iter().map(|key| &key["kid"]).collect::<Vec<_>>(),
        [&json!(kid(&new))]
    );
}

#[tokio::test]
async fn a_key_is_published_before_it_signs_and_until_its_last_token_has_expired() {
    let hall = Hall::start("sessions.idle_ttl = '30d'").await;
    let first = hall.newcomer().await;
    hall.skip(DAY * 6).await;
    ring_becomes(&hall, &["active", "pending"]).await;
    assert_eq!(published(&hall).await.len(), 2);
    assert_eq!(
        hall.get("/.well-known/jwks.json").send().await.header("cache-control"),
        "public, max-age=300"
    );

    hall.skip(DAY - MINUTE).await;
    let last_of_old = hall.refresh(&first.refresh).expect(200).await.tokens();
    assert_eq!((kid(&last_of_old), hall.check(&last_of_old.access).await), (kid(&first), 200));
    hall.skip(MINUTE).await;
    ring_becomes(&hall, &["retired", "active"]).await;
    let new = hall.refresh(&last_of_old.refresh).expect(200).await.tokens();
    assert_ne!(kid(&new), kid(&first));
    hall.skip(MINUTE * 13).await;
    assert_eq!([hall.check(&last_of_old.access).await, hall.check(&new.access).await], [200, 200]);

    hall.skip(MINUTE * 5).await;
    ring_becomes(&hall, &["active"]).await;
}

#[tokio::test]
async fn a_rotation_fails_no_request_at_a_verifier_with_warm_caches() {
    let hall = Hall::start("").await;
    let mut tokens = hall.newcomer().await;
    let feed = async |scopes| {
        let token = hall
            .post("/api/auth/admin/tokens", json!({"name": "service", "scopes": scopes}))
            .bearer(ADMIN)
            .expect(201)
            .await
            .text("token");
        hallpass_verify::Verifier::builder("http://localhost:8700")
            .server_url(&hall.url)
            .feed_token(token)
            .connect()
            .await
            .unwrap()
    };
    let (plain, trusted) =
        (feed(json!(["feed"])).await, feed(json!(["feed", "shared_keys"])).await);
    for algorithm in ["EdDSA", "RS256", "ES256", "HS256"] {
        let before = tokens.access.clone();
        assert!(plain.verify(&before).is_ok());
        hall.post("/api/auth/admin/keys", json!({"algorithm": algorithm, "now": true}))
            .bearer(ADMIN)
            .expect(201)
            .await;
        tokens = hall.refresh(&tokens.refresh).expect(200).await.tokens();
        assert_eq!(part(&tokens.access, 0)["alg"], algorithm);
        assert!(plain.verify(&before).is_ok() && trusted.verify(&tokens.access).is_ok());
        assert_eq!(plain.verify(&tokens.access).is_ok(), algorithm != "HS256");
    }
    let keys = published(&hall).await;
    assert!(keys.len() == 4 && keys.iter().all(|key| key["kty"] != "oct" && key["d"].is_null()));
}

#[tokio::test]
async fn changing_the_algorithm_is_a_rotation_and_lowering_the_ttl_revives_nothing() {
    let hall =
        Hall::on(Backend::Sqlite, "tokens.algorithm = 'ES256'\ntokens.access_ttl = '2h'").await;
    let (kept, ended) = (hall.newcomer().await, hall.login(PAT).await);
    let hall = hall
        .restart(
            Duration::ZERO,
            "'ES256'\ntokens.access_ttl = '2h'",
            "'EdDSA'\ntokens.access_ttl = '1m'\ntokens.key_rotation = '30m'",
        )
        .await;
    hall.post("/api/auth/logout", json!({"refresh_token": ended.refresh})).expect(204).await;
    hall.skip(MINUTE * 15).await;
    ring_becomes(&hall, &["retired", "active"]).await;

    let entries = hall.stores.sessions.read_log(0, 100).await.unwrap().entries;
    assert!(entries.last().unwrap().1.until > hall.authority.now() + MINUTE * 100);
    let hall = hall.restart(MINUTE * 90, "", "").await;
    assert_eq!([hall.check(&kept.access).await, hall.check(&ended.access).await], [200, 401]);
    assert_eq!(
        part(&hall.refresh(&kept.refresh).expect(200).await.tokens().access, 0)["alg"],
        "EdDSA"
    );
}

#[tokio::test]
async fn a_withdrawn_key_cannot_come_back_and_takes_exchanged_tokens_with_it() {
    let hall = Hall::start("").await;
    let pem = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_pem();
    let import = |kid| {
        hall.post("/api/auth/admin/keys", json!({"pem": pem, "kid": kid, "now": true}))
            .bearer(ADMIN)
    };
    import("leaked").expect(201).await;
    let tokens = hall.newcomer().await;
    hall.post("/api/auth/admin/keys", json!({"now": true})).bearer(ADMIN).expect(201).await;
    // In lower case the header is not passed on as it is, so the server signs a copy.
    let exchange = hall
        .get("/api/auth/check")
        .header("authorization", format!("bearer {}", tokens.access))
        .expect(200)
        .await;

    hall.delete("/api/auth/admin/keys/leaked").bearer(ADMIN).expect(204).await;
    assert_eq!(hall.check(&exchange.header("authorization")[7..]).await, 401);
    import("renamed").refused(409, "conflict").await;
    let not_a_key = hall
        .post("/api/auth/admin/keys", json!({"pem": "hunter2"}))
        .bearer(ADMIN)
        .refused(400, "invalid_request")
        .await;
    assert!(not_a_key.contains("PEM") && !not_a_key.contains("hunter2"));
}

use serde_json::{Value, json};

use crate::backend::Backend;
use crate::kit::{ADMIN, Hall, MINUTE};

/// Every item of a listing, two to a page.
async fn all(hall: &Hall, path: &str, field: &str) -> Vec<Value> {
    let (mut items, mut cursor) = (Vec::new(), String::new());
    loop {
        let mut page = hall
            .get(&format!("/api/auth/admin/{path}limit=2{cursor}"))
            .bearer(ADMIN)
            .expect(200)
            .await
            .json();
        items.append(page[field].as_array_mut().unwrap());
        match page["next"].as_str() {
            Some(next) => cursor = format!("&cursor={next}"),
            None => return items,
        }
    }
}

on_every_backend!(users_sessions_and_events_can_be_paged_and_searched);

async fn users_sessions_and_events_can_be_paged_and_searched(backend: Backend) {
    let hall = Hall::on(backend, "audit.retention = '1h'").await;
    for name in ["ann", "bob", "cat", "dan", "eve"] {
        hall.post(
            "/api/auth/admin/users",
            json!({"id": name, "email": format!("{name}@example.test")}),
        )
        .bearer(ADMIN)
        .expect(201)
        .await;
        hall.vouch(json!({ "user_id": name })).await;
    }
    assert_eq!(all(&hall, "users?", "users").await.len(), 5);
    assert_eq!(
        all(&hall, "users?search=AN&", "users")
            .await
            .iter()
            .map(|user| &user["id"])
            .collect::<Vec<_>>(),
        ["ann", "dan"]
    );
    assert_eq!(
        hall.get("/api/auth/admin/users/Bob@example.test")
            .bearer(ADMIN)
            .expect(200)
            .await
            .text("id"),
        "bob"
    );
    assert_eq!(all(&hall, "sessions?", "sessions").await.len(), 5);

    let session = all(&hall, "sessions?user_id=cat&", "sessions").await.remove(0);
    hall.delete(&format!("/api/auth/admin/sessions/{}", session["id"].as_str().unwrap()))
        .bearer(ADMIN)
        .expect(204)
        .await;
    let events = all(&hall, "audit?user_id=cat&", "events").await;
    assert_eq!(
        events.iter().map(|event| &event["kind"]).collect::<Vec<_>>(),
        ["session_ended", "sign_in", "user_created"]
    );
    assert_eq!(events[0]["actor"], "service:admin_token");
    assert_eq!(all(&hall, "audit?kind=sign_in&", "events").await.len(), 5);

    hall.skip(MINUTE * 61).await;
    hall.authority.upkeep.sweep(hall.authority.now()).await.unwrap();
    assert!(hall.events().await.is_empty());
}

/// `bench/run --only floods` does the same with a million.
#[tokio::test]
async fn expired_sessions_go_in_batches_with_requests_served_between() {
    let hall = Hall::start("sessions.idle_ttl = '30m'").await;
    for batch in 0..40 {
        let vouch = |n| hall.vouch(json!({ "user_id": format!("guest-{batch}-{n}") }));
        futures_util::future::join_all((0..50).map(vouch)).await;
    }
    hall.skip(MINUTE * 120).await;
    let mut tokens = hall.newcomer().await;

    let (swept, mut served) = (std::cell::Cell::new(false), 0);
    let sweep = async {
        hall.authority.upkeep.sweep(hall.authority.now()).await.unwrap();
        swept.set(true);
    };
    let traffic = async {
        while !swept.get() {
            tokens = hall.refresh(&tokens.refresh).expect(200).await.tokens();
            served += 1;
        }
    };
    tokio::join!(sweep, traffic);
    assert!(served > 1, "the sweep let no request through");
}

#[tokio::test]
async fn every_route_that_the_document_gives_a_scope_demands_it() {
    let hall = Hall::start("").await;
    let (user, document) =
        (hall.newcomer().await, hall.get("/api/auth/openapi.json").expect(200).await.json());
    let mut tried = 0;
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let has_scope = operation["security"][0]["token"][0].is_string();
            assert!(has_scope || !path.contains("/admin/"), "{path}");
            if has_scope {
                let request = || {
                    hall.request(method.to_uppercase().parse().unwrap(), &path.replace("{id}", "1"))
                        .form(&[("token", "x")])
                };
                request().refused(401, "missing_token").await;
                request().bearer(&user.access).refused(403, "insufficient_scope").await;
                tried += 1;
            }
        }
    }
    assert!(tried > 20, "{tried}");
}

#[tokio::test]
async fn the_admin_api_can_demand_a_bound_token() {
    let hall = Hall::start("dpop.required_for_admin = true").await;
    assert!(
        hall.get("/api/auth/admin/users")
            .bearer(ADMIN)
            .refused(401, "invalid_token")
            .await
            .contains("bound")
    );
}

#[tokio::test]
async fn metrics_count_outcomes_and_every_reply_has_a_request_id() {
    let hall = Hall::start("").await;
    let tokens = hall.newcomer().await;
    assert_eq!([hall.check(&tokens.access).await, hall.check("nonsense").await], [200, 401]);
    let metrics = hall
        .get("/metrics")
        .bearer(ADMIN)
        .header("x-request-id", "from-the-proxy")
        .expect(200)
        .await;
    assert_eq!(metrics.header("x-request-id"), "from-the-proxy");
    let lines = [
        r#"hallpass_requests_total{area="check",outcome="ok"} 1"#,
        r#"hallpass_requests_total{area="check",outcome="unauthorized"} 1"#,
        r#"hallpass_request_duration_seconds_count{area="login"} 1"#,
        r#"hallpass_events_total{kind="sign_in"} 1"#,
        "hallpass_followers 1",
        "hallpass_password_queue 0",
    ];
    for line in lines {
        assert!(metrics.body.contains(line), "{line}: {}", metrics.body);
    }
    assert_eq!(
        hall.get("/healthz")
            .header("x-request-id", "two words")
            .expect(200)
            .await
            .header("x-request-id")
            .len(),
        19
    );
}

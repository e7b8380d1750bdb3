use http::Method;
use serde_json::json;

use crate::kit::{ADMIN, Browser, Hall, MINUTE, PASSWORD, PAT, Reply};

/// The cookies that a reply sets, without their values and lifetimes.
fn shapes(reply: &Reply) -> Vec<String> {
    let shape = |line: &&str| {
        let (name, rest) = line.split_once('=').unwrap();
        let attributes =
            rest.split("; ").skip(1).filter(|attribute| !attribute.starts_with("Max-Age"));
        format!("{name}; {}", attributes.collect::<Vec<_>>().join("; "))
    };
    reply.cookies().iter().filter(|line| !line.contains("hallpass_device")).map(shape).collect()
}

fn fields(reply: &Reply) -> Vec<String> {
    reply.json().as_object().unwrap().keys().cloned().collect()
}

#[tokio::test]
async fn each_delivery_puts_its_credentials_where_it_says() {
    let hall =
        Hall::start("public_url = 'https://auth.example.test'\naccounts.signup = 'open'").await;
    hall.register(PAT).await;
    let refresh = "__Secure-hallpass_refresh; HttpOnly; SameSite=Lax; Secure; Path=/api/auth";
    let csrf = "__Host-hallpass_csrf; SameSite=Lax; Secure; Path=/";

    let (_, split) = Browser::sign_in(&hall, PAT, "split").await;
    assert_eq!(shapes(&split), [refresh, csrf]);
    assert_eq!(
        fields(&split),
        ["access_token", "token_type", "expires_in", "session_id", "csrf_token"]
    );
    let (browser, cookies) = Browser::sign_in(&hall, PAT, "cookies").await;
    assert_eq!(
        shapes(&cookies),
        [refresh, "__Host-hallpass_access; HttpOnly; SameSite=Lax; Secure; Path=/", csrf]
    );
    assert_eq!(fields(&cookies), ["token_type", "expires_in", "session_id", "csrf_token"]);
    let (_, session) = Browser::sign_in(&hall, PAT, "session").await;
    assert_eq!(
        shapes(&session),
        ["__Host-hallpass_session; HttpOnly; SameSite=Lax; Secure; Path=/", csrf]
    );
    assert_eq!(fields(&session), ["session_id", "csrf_token"]);

    hall.skip(MINUTE * 16).await;
    hall.get("/api/auth/me").by(&browser).refused(401, "invalid_token").await;
    assert_eq!(
        fields(&hall.request(Method::POST, "/api/auth/refresh").by(&browser).expect(200).await),
        fields(&cookies)
    );
    hall.get("/api/auth/me").by(&browser).expect(200).await;
}

#[tokio::test]
async fn logout_clears_cookies_with_the_attributes_that_they_were_set_with() {
    let config = "public_url = 'https://auth.example.test'\naccounts.signup = 'open'\ncookies.domain = 'example.test'\ncookies.same_site = 'strict'";
    let hall = Hall::start(config).await;
    hall.register(PAT).await;
    for delivery in ["split", "cookies", "session"] {
        let (browser, login) = Browser::sign_in(&hall, PAT, delivery).await;
        let copy = browser.copy();
        let logout = hall.request(Method::POST, "/api/auth/logout").by(&browser).expect(204).await;
        for shape in shapes(&login) {
            assert!(
                shape.starts_with("__Secure-")
                    && shape.contains("Strict")
                    && shape.ends_with("Domain=example.test")
            );
            assert!(shapes(&logout).contains(&shape), "{shape}");
        }
        assert!(logout.cookies().iter().all(|line| line.ends_with("Max-Age=0")));
        hall.get("/api/auth/csrf").by(&copy).expect(401).await;
    }
}

#[tokio::test]
async fn our_cookie_is_found_among_others_and_beside_a_stale_twin() {
    let hall = Hall::start("").await;
    let id = hall.register(PAT).await;
    hall.register("sam@example.test").await;
    let sign_in = async |email| Browser::sign_in(&hall, email, "session").await.0;
    let (stale, live, other) =
        (sign_in(PAT).await, sign_in(PAT).await, sign_in("sam@example.test").await);
    let [stale_cookie, live, other] = [&stale, &live, &other]
        .map(|browser| format!("hallpass_session={}", browser.cookie("session").unwrap()));
    hall.request(Method::POST, "/api/auth/logout").by(&stale).expect(204).await;

    let me = |cookies: String| hall.get("/api/auth/me").header("cookie", cookies);
    for header in [
        format!(r#"ui={{"n":2}}; town=Malmö; flag; {live}"#),
        format!("{stale_cookie}; {live}"),
        format!("{live};{stale_cookie}"),
        format!("{live}, a=b"),
    ] {
        assert_eq!(me(header).expect(200).await.text("id"), id);
    }
    assert!(
        me(format!("{live}; {other}")).refused(401, "invalid_token").await.contains("two users")
    );
    me(format!("planted=1, {live}")).refused(401, "missing_token").await;
}

#[tokio::test]
async fn every_sign_in_makes_a_new_session_whatever_cookie_the_browser_brought() {
    let hall = Hall::start("").await;
    hall.register(PAT).await;
    hall.register("mallory@example.test").await;
    let (planter, planted) = Browser::sign_in(&hall, "mallory@example.test", "session").await;
    let victim = planter.copy();
    let login = hall
        .post("/api/auth/login", json!({"email": PAT, "password": PASSWORD, "delivery": "session"}))
        .by(&victim)
        .expect(200)
        .await;
    assert_ne!(login.text("session_id"), planted.text("session_id"));
    assert_eq!(hall.get("/api/auth/me").by(&victim).expect(200).await.text("email"), PAT);
    hall.get("/api/auth/me").by(&planter).expect(401).await;
}

#[tokio::test]
async fn a_rise_in_privilege_gives_the_cookie_a_new_value_and_survives_a_lost_reply() {
    let hall = Hall::start("").await;
    let id = hall.register(PAT).await;
    let (browser, _) = Browser::sign_in(&hall, PAT, "session").await;
    let before = browser.copy();
    hall.change_user(&id, json!({"roles": ["admin"]})).await;

    assert_eq!(hall.get("/api/auth/me").by(&browser.copy()).expect(200).await.cookies().len(), 1);
    hall.skip(MINUTE).await;
    assert_eq!(
        hall.get("/api/auth/me").by(&browser).expect(200).await.json()["roles"],
        json!(["admin"])
    );
    assert_ne!(browser.cookie("session"), before.cookie("session"));
    assert!(hall.get("/api/auth/me").by(&browser).expect(200).await.cookies().is_empty());

    hall.get("/api/auth/check").by(&before).expect(200).await;
    hall.skip(MINUTE).await;
    hall.get("/api/auth/check").by(&before).expect(401).await;
    assert_eq!(hall.events().await.last().unwrap(), "token_reused");
}

#[tokio::test]
async fn a_request_that_is_still_under_way_at_logout_does_not_bring_the_session_back() {
    let hall = Hall::start("").await;
    hall.register(PAT).await;
    let (browser, login) = Browser::sign_in(&hall, PAT, "session").await;
    let (slow, data) =
        (browser.copy(), format!("/api/auth/admin/sessions/{}/data", login.text("session_id")));
    hall.get("/api/auth/check").by(&slow).expect(200).await;
    hall.request(Method::POST, "/api/auth/logout").by(&browser).expect(204).await;

    hall.authority.activity.flush_activity().await.unwrap();
    hall.request(Method::PUT, &data)
        .json(json!({"cart": 1}))
        .bearer(ADMIN)
        .refused(404, "not_found")
        .await;
    hall.get("/api/auth/check").by(&slow).expect(401).await;
    assert_eq!(
        hall.get("/api/auth/admin/sessions").bearer(ADMIN).expect(200).await.json()["sessions"],
        json!([])
    );
}

#[tokio::test]
async fn an_app_keeps_a_value_on_a_session_and_it_outlasts_a_step_up() {
    let hall = Hall::start("").await;
    hall.register(PAT).await;
    let app = hall
        .post("/api/auth/admin/tokens", json!({"name": "shop", "scopes": ["session_data"]}))
        .bearer(ADMIN)
        .expect(201)
        .await
        .text("token");
    let (browser, login) = Browser::sign_in(&hall, PAT, "session").await;
    let data = |of: &Reply| format!("/api/auth/admin/sessions/{}/data", of.text("session_id"));

    hall.request(Method::PUT, &data(&login))
        .json(json!({"cart": [1, 2]}))
        .bearer(&app)
        .expect(204)
        .await;
    hall.request(Method::PUT, &data(&login))
        .json(json!("x".repeat(4095)))
        .bearer(&app)
        .refused(400, "invalid_request")
        .await;
    hall.get(&data(&login)).by(&browser).refused(403, "insufficient_scope").await;
    hall.get("/api/auth/admin/users").bearer(&app).refused(403, "insufficient_scope").await;

    let before = browser.copy();
    let step_up = hall
        .post("/api/auth/reauthenticate", json!({ "password": PASSWORD }))
        .by(&browser)
        .expect(200)
        .await;
    assert_eq!(
        hall.get(&data(&step_up)).bearer(&app).expect(200).await.json(),
        json!({"cart": [1, 2]})
    );
    hall.get("/api/auth/me").by(&browser).expect(200).await;
    hall.get("/api/auth/me").by(&before).expect(401).await;
}

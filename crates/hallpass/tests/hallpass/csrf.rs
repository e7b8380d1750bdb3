use http::Method;
use serde_json::json;

use crate::kit::{Browser, Hall, PASSWORD, PAT};

const APP: &str = "https://app.example.test";
const SIBLING: &str = "https://blog.example.test";

async fn start() -> Hall {
    let config = format!(
        "public_url = 'https://auth.example.test'\naccounts.signup = 'open'\ntrusted_origins = ['{APP}']\ntrusted_proxies = ['127.0.0.1']"
    );
    let hall = Hall::start(&config).await;
    hall.register(PAT).await;
    hall
}

#[tokio::test]
async fn an_unsafe_request_with_a_cookie_needs_a_trusted_origin_and_its_own_token() {
    let hall = start().await;
    let ((browser, _), (other, _)) = (
        Browser::sign_in(&hall, PAT, "session").await,
        Browser::sign_in(&hall, PAT, "cookies").await,
    );
    let attempt = || hall.delete("/api/sessions?keep_current=true").by(&browser);
    let from = |site: &str, origin: &str| {
        attempt().header("sec-fetch-site", site).header("origin", origin)
    };

    let forged = [
        from("cross-site", "https://evil.test"),
        from("same-site", SIBLING),
        from("cross-site", "null"),
        attempt().header("origin", "https://auth.example.test.evil.test"),
        attempt().header("sec-fetch-site", "cross-site"),
        attempt().header("x-csrf-token", ""),
        attempt().header("x-csrf-token", other.cookie("csrf").unwrap()),
        hall.request(Method::POST, "/api/auth/refresh").by(&other).header("x-csrf-token", "wrong"),
        hall.request(Method::POST, "/api/auth/logout").by(&other).header("x-csrf-token", "wrong"),
    ];
    for request in forged {
        request.refused(403, "csrf_failed").await;
    }
    hall.get("/api/auth/me").by(&other).expect(200).await;
    from("same-origin", "https://auth.example.test").expect(204).await;
    from("same-site", APP).expect(204).await;
    attempt().expect(204).await;
}

#[tokio::test]
async fn another_site_can_sign_nobody_in_or_out() {
    let hall = start().await;
    let credentials = json!({"email": PAT, "password": PASSWORD, "delivery": "session"});
    hall.post("/api/auth/login", credentials.clone())
        .header("origin", SIBLING)
        .refused(403, "csrf_failed")
        .await;
    hall.post("/api/auth/login", credentials)
        .header("content-type", "text/plain")
        .refused(403, "csrf_failed")
        .await;
    let form = hall
        .request(Method::POST, "/auth/login")
        .form(&[("email", PAT), ("password", PASSWORD)])
        .expect(403)
        .await;
    assert!(form.cookies().iter().all(|line| !line.contains("hallpass_session")));

    let ((victim, _), own) = (Browser::sign_in(&hall, PAT, "session").await, hall.login(PAT).await);
    let logout = hall
        .post("/api/auth/logout", json!({"refresh_token": own.refresh}))
        .by(&victim)
        .header("origin", SIBLING)
        .expect(403)
        .await;
    assert!(logout.cookies().is_empty());
}

#[tokio::test]
async fn only_trusted_origins_may_read_replies_and_none_may_read_the_checks() {
    let hall = start().await;
    let preflight = async |origin| {
        hall.request(Method::OPTIONS, "/api/auth/refresh")
            .header("origin", origin)
            .header("access-control-request-method", "POST")
            .send()
            .await
    };
    let allowed = preflight(APP).await;
    assert_eq!(
        [
            allowed.header("access-control-allow-origin"),
            allowed.header("access-control-allow-credentials")
        ],
        [APP, "true"]
    );
    assert!(!preflight(SIBLING).await.headers.contains_key("access-control-allow-origin"));

    let (browser, _) = Browser::sign_in(&hall, PAT, "session").await;
    let by_script = || {
        hall.get("/api/auth/check")
            .by(&browser)
            .header("origin", APP)
            .header("sec-fetch-site", "same-site")
            .header("x-forwarded-method", "GET")
    };
    let reply = by_script().expect(200).await;
    assert!(
        ["authorization", "cookie", "access-control-allow-origin"]
            .iter()
            .all(|name| !reply.headers.contains_key(*name))
    );
    assert!(
        by_script()
            .header("sec-forward-auth", "1")
            .expect(200)
            .await
            .headers
            .contains_key("authorization")
    );
}

#[tokio::test]
async fn forward_auth_applies_the_rule_to_the_method_that_the_proxy_names_and_sets_no_cookie() {
    let hall = start().await;
    let (browser, _) = Browser::sign_in(&hall, PAT, "session").await;
    let ask = |query: &str, method: &str, site: &str| {
        hall.get(&format!("/api/auth/check{query}"))
            .by(&browser)
            .header("x-forwarded-method", method)
            .header("sec-fetch-site", site)
    };
    assert!(ask("", "GET", "cross-site").expect(200).await.cookies().is_empty());
    ask("", "POST", "same-origin").expect(200).await;
    ask("", "POST", "cross-site").refused(403, "csrf_failed").await;
    ask("?csrf=header", "POST", "same-origin").refused(403, "csrf_failed").await;
    ask("?csrf=token", "POST", "same-origin")
        .header("x-csrf-token", "")
        .refused(403, "csrf_failed")
        .await;
}

#[tokio::test]
async fn return_to_leads_only_to_our_own_or_trusted_origins() {
    let hall = start().await;
    let leads_to = async |return_to: &str| {
        let reply = hall
            .request(Method::POST, "/api/auth/logout/form")
            .form(&[("return_to", return_to)])
            .expect(303)
            .await;
        reply.header("location").to_owned()
    };
    for good in ["/orders?page=2&q=a%20b#top", "https://app.example.test/inbox"] {
        assert_eq!(leads_to(good).await, good);
    }
    let elsewhere = [
        "//evil.test",
        "/\\evil.test",
        "/\t/evil.test",
        "https://app.example.test@evil.test",
        "http://app.example.test",
        SIBLING,
        "javascript:alert(1)",
        "blob:https://app.example.test/1",
    ];
    for bad in elsewhere {
        assert_eq!(leads_to(bad).await, "/auth/login?done=signed-out", "{bad}");
    }
    assert_eq!(leads_to("/.//evil.test").await, "https://auth.example.test//evil.test");
}

#[tokio::test]
async fn the_sign_out_page_ends_a_session_whose_cookie_it_is_not_sent() {
    let hall = start().await;
    let (browser, login) = Browser::sign_in(&hall, PAT, "split").await;
    let onward = hall
        .request(Method::POST, "/auth/logout")
        .header("cookie", format!("__Host-hallpass_csrf={}", login.text("csrf_token")))
        .expect(307)
        .await;
    hall.request(Method::POST, onward.header("location")).by(&browser).expect(303).await;
    assert_eq!(hall.check(&login.text("access_token")).await, 401);
}

#[tokio::test]
async fn a_server_for_localhost_does_not_answer_to_another_name() {
    let hall = Hall::start("").await;
    let named = |host| hall.get("/auth/register").header("host", host);
    named("rebound.example.test").refused(421, "misdirected_request").await;
    named("a+b.example.test").refused(400, "invalid_request").await;
    named("localhost:8700").expect(200).await;
}

#[tokio::test]
async fn no_page_can_be_framed_or_gives_its_address_away() {
    let hall = start().await;
    let page = hall.get("/auth/login").expect(200).await;
    assert!(page.header("content-security-policy").contains("frame-ancestors 'none'"));
    assert_eq!(page.header("x-frame-options"), "DENY");
    assert_eq!(page.header("referrer-policy"), "strict-origin");
}

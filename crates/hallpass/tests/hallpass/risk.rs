use serde_json::json;

use crate::kit::{Browser, FIREFOX, Hall, PASSWORD, PAT};

const IPHONE: &str = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1";
const DEVICE: &str = "this-phone-0123456789";

async fn signed_in(config: &str) -> (Hall, Browser) {
    let hall = Hall::start(config).await;
    hall.register(PAT).await;
    let (browser, _) = Browser::sign_in(&hall, PAT, "session").await;
    (hall, browser)
}

#[tokio::test]
async fn a_browser_update_or_a_new_address_is_the_same_device() {
    let (hall, browser) =
        signed_in("sessions.on_device_change = 'end'\ntrusted_proxies = ['127.0.0.1']").await;
    let updated = FIREFOX.replace("140.0", "141.0");
    hall.get("/api/auth/me")
        .by(&browser)
        .header("user-agent", updated)
        .header("x-forwarded-for", "192.0.2.7")
        .expect(200)
        .await;
    hall.authority.activity.flush_activity().await.unwrap();
    assert_eq!(
        hall.get("/api/sessions").by(&browser).expect(200).await.json()["sessions"][0]["ip"],
        "192.0.2.7"
    );
    assert_eq!(hall.events().await, ["user_created", "sign_in"]);
}

#[tokio::test]
async fn a_cookie_on_another_device_is_recorded_held_or_ended_as_the_policy_says() {
    let policies = [
        ("record", 200, "device_changed"),
        ("reauthenticate", 401, "session_held"),
        ("end", 401, "session_ended"),
    ];
    for (policy, status, event) in policies {
        let (hall, owner) = signed_in(&format!("sessions.on_device_change = '{policy}'")).await;
        let jwt = hall.get("/api/auth/check").by(&owner).expect(200).await.header("authorization")
            [7..]
            .to_owned();
        let copied = format!("hallpass_session={}", owner.cookie("session").unwrap());
        hall.get("/api/auth/check")
            .header("cookie", copied)
            .header("user-agent", FIREFOX)
            .expect(status)
            .await;
        assert_eq!(
            (hall.events().await.pop().unwrap().as_str(), hall.check(&jwt).await),
            (event, status)
        );

        let me = hall.get("/api/auth/me").by(&owner).expect(status).await;
        assert_eq!(me.body.contains("reauthentication_required"), policy == "reauthenticate");
        let back_in = hall
            .post("/api/auth/reauthenticate", json!({ "password": PASSWORD }))
            .by(&owner)
            .send()
            .await;
        assert_eq!(back_in.status, if policy == "end" { 401 } else { 200 });
    }
}

#[tokio::test]
async fn a_refresh_token_on_another_device_is_held_until_the_password_is_given() {
    let hall = Hall::start("sessions.on_device_change = 'reauthenticate'").await;
    hall.register(PAT).await;
    let on_phone = |request: crate::kit::Request| {
        request.header("user-agent", IPHONE).header("x-device-id", DEVICE)
    };
    let first = on_phone(hall.try_login(PAT, PASSWORD)).expect(200).await.tokens();
    let tokens = on_phone(hall.refresh(&first.refresh)).expect(200).await.tokens();

    on_phone(hall.refresh(&tokens.refresh))
        .header("user-agent", FIREFOX)
        .refused(401, "reauthentication_required")
        .await;
    on_phone(hall.refresh(&tokens.refresh)).refused(401, "reauthentication_required").await;
    assert_eq!(hall.check(&tokens.access).await, 401);
    let again = on_phone(hall.post(
        "/api/auth/reauthenticate",
        json!({"password": PASSWORD, "refresh_token": tokens.refresh}),
    ))
    .expect(200)
    .await
    .tokens();
    on_phone(hall.refresh(&again.refresh)).expect(200).await;
}

#[tokio::test]
async fn anomalies_are_logged_then_hold_the_session_then_end_it_and_another_site_cannot_cause_them()
{
    let (hall, browser) =
        signed_in("anomalies.log = 2\nanomalies.reauthenticate = 3\nanomalies.end = 4").await;
    let bad_token =
        || hall.post("/api/auth/logout", json!({})).by(&browser).header("x-csrf-token", "wrong");
    for _ in 0..10 {
        bad_token().header("origin", "https://evil.test").refused(403, "csrf_failed").await;
    }
    for (status, code) in [
        (403, "csrf_failed"),
        (403, "csrf_failed"),
        (401, "reauthentication_required"),
        (401, "invalid_token"),
    ] {
        bad_token().refused(status, code).await;
    }
    assert_eq!(hall.events().await[2..], ["anomalies", "session_held", "session_ended"]);
}

#[tokio::test]
async fn an_old_token_from_a_log_can_do_nothing_to_its_session() {
    let hall = Hall::start("anomalies.end = 1").await;
    let tokens = hall.newcomer().await;
    hall.skip(crate::kit::MINUTE * 20).await;
    for path in ["/api/auth/logout", "/api/auth/reauthenticate"] {
        let cookie = format!("hallpass_access={}", tokens.access);
        hall.post(path, json!({ "password": PASSWORD }))
            .header("cookie", cookie)
            .header("x-csrf-token", "wrong")
            .expect(401)
            .await;
    }
    hall.refresh(&tokens.refresh).expect(200).await;
}

#[tokio::test]
async fn a_new_device_is_reported_once_and_disowning_it_ends_the_sessions_and_forgets_it() {
    let (hall, owner) = signed_in("").await;
    let intrude = async || {
        hall.try_login(PAT, PASSWORD)
            .header("user-agent", IPHONE)
            .header("x-device-id", DEVICE)
            .expect(200)
            .await
            .tokens()
    };
    assert!(hall.mails().await.is_empty());
    let intruder = intrude().await;
    let link = hall.mailed_token("not-me").await;
    intrude().await;
    assert!(hall.mails().await.is_empty());

    hall.request(http::Method::POST, "/auth/not-me")
        .form(&[("token", &link)])
        .by(&owner)
        .expect(200)
        .await;
    assert_eq!(hall.check(&intruder.access).await, 401);
    hall.mailed_token("reset").await;
    intrude().await;
    assert!(hall.mails().await[0].contains("Safari on iPhone"));
}

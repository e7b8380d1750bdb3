use serde_json::json;

use crate::kit::{Browser, Hall, MINUTE, PASSWORD, PAT, Tokens, part};

pub(crate) fn app(seed: &str) -> totp_rs::Totp {
    totp_rs::Builder::new()
        .with_secret(totp_rs::Secret::try_from_base32(seed).unwrap())
        .build()
        .unwrap()
}

struct Enrolled {
    hall: Hall,
    session: Tokens,
    app: totp_rs::Totp,
    recovery_codes: Vec<String>,
}

impl Enrolled {
    async fn new() -> Self {
        let hall = Hall::start("").await;
        let (session, other) = (hall.newcomer().await, hall.login(PAT).await);
        let seed = hall
            .post("/api/auth/totp", json!({}))
            .bearer(&session.access)
            .expect(200)
            .await
            .text("secret");

        let mut enrolled = Self { hall, session, app: app(&seed), recovery_codes: Vec::new() };

        // Until it is confirmed, the seed counts for nothing.
        enrolled.hall.login(PAT).await;
        let confirm = |code| {
            enrolled
                .hall
                .post("/api/auth/totp/confirm", json!({ "code": code }))
                .bearer(&enrolled.session.access)
        };
        confirm("abcdef".to_owned()).refused(401, "invalid_credentials").await;
        let codes =
            confirm(enrolled.next_code().await).expect(200).await.json()["recovery_codes"].take();
        enrolled.recovery_codes = serde_json::from_value(codes).unwrap();
        assert_eq!(enrolled.hall.check(&other.access).await, 401);
        enrolled
    }

    async fn next_code(&self) -> String {
        self.hall.skip(MINUTE / 2).await;
        self.app.generate(self.hall.authority.now().secs().cast_unsigned()).to_string()
    }

    async fn first_step(&self) -> String {
        let reply = self.hall.try_login(PAT, PASSWORD).expect(401).await;
        assert_eq!(reply.text("error"), "mfa_required");
        reply.text("mfa_token")
    }

    fn second_step(&self, mfa_token: &str, code: &str) -> crate::kit::Request {
        self.hall.post("/api/auth/login/mfa", json!({"mfa_token": mfa_token, "code": code}))
    }
}

#[tokio::test]
async fn a_code_works_once_and_so_does_the_token_that_it_goes_with() {
    let user = Enrolled::new().await;
    let (mfa_token, code) = (user.first_step().await, user.next_code().await);
    assert_eq!(user.hall.check(&mfa_token).await, 401);
    let tokens = user
        .second_step(&mfa_token, &format!("{} {}", &code[..3], &code[3..]))
        .expect(200)
        .await
        .tokens();
    let claims = part(&tokens.access, 1);
    assert_eq!(
        json!([claims["amr"], claims["acr"]]),
        json!([["pwd", "otp", "mfa"], "urn:hallpass:acr:mfa"])
    );

    user.second_step(&user.first_step().await, &code).refused(401, "invalid_credentials").await;
    user.second_step(&mfa_token, &user.recovery_codes[0]).refused(401, "invalid_grant").await;
    user.second_step(
        &user.first_step().await,
        &user.recovery_codes[0].to_uppercase().replace('-', " "),
    )
    .expect(200)
    .await;
    user.second_step(&user.first_step().await, &user.recovery_codes[0])
        .refused(401, "invalid_credentials")
        .await;

    let late = user.first_step().await;
    user.hall.skip(MINUTE * 6).await;
    user.second_step(&late, &user.recovery_codes[1]).refused(401, "invalid_grant").await;
}

#[tokio::test]
async fn a_reset_voids_a_login_that_is_half_done_and_leaves_the_second_factor() {
    let user = Enrolled::new().await;
    let id = crate::kit::part(&user.session.access, 1)["sub"].as_str().unwrap().to_owned();
    user.hall.change_user(&id, json!({"email_verified": true})).await;
    let half_done = user.first_step().await;
    user.hall.mails().await;
    user.hall.post("/api/auth/password/forgot", json!({ "email": PAT })).expect(202).await;
    let reset = json!({"token": user.hall.mailed_token("reset").await, "new_password": PASSWORD});
    user.hall.post("/api/auth/password/reset", reset).expect(204).await;
    user.second_step(&half_done, &user.recovery_codes[0]).refused(401, "invalid_grant").await;
    user.first_step().await;
}

#[tokio::test]
async fn step_up_answers_the_challenge_with_a_new_session() {
    let user = Enrolled::new().await;
    let (hall, old) = (&user.hall, &user.session);
    let challenge =
        hall.get("/api/auth/check?mfa=true&max_auth_age=5m").bearer(&old.access).expect(401).await;
    assert!(
        challenge
            .header("www-authenticate")
            .ends_with(r#"acr_values="urn:hallpass:acr:mfa", max_age="300""#)
    );
    hall.delete("/api/auth/totp")
        .bearer(&old.access)
        .refused(401, "insufficient_user_authentication")
        .await;

    let step_up = |body| hall.post("/api/auth/reauthenticate", body).bearer(&old.access);
    step_up(json!({ "password": PASSWORD })).refused(401, "mfa_required").await;
    step_up(json!({"password": "a guess at it", "code": user.recovery_codes[0]}))
        .refused(401, "invalid_credentials")
        .await;
    let new = step_up(json!({"password": PASSWORD, "code": user.next_code().await}))
        .expect(200)
        .await
        .tokens();
    hall.get("/api/auth/check?mfa=true&max_auth_age=300").bearer(&new.access).expect(200).await;
    assert!(new.session != old.session && hall.check(&old.access).await == 401);

    // A refresh proves nothing new.
    hall.skip(MINUTE * 11).await;
    let refreshed = hall.refresh(&new.refresh).expect(200).await.tokens();
    for request in [
        hall.post("/api/auth/totp/recovery-codes", json!({})),
        hall.post("/api/auth/tokens", json!({"name": "ci"})),
        hall.delete("/api/auth/me"),
    ] {
        request.bearer(&refreshed.access).refused(401, "insufficient_user_authentication").await;
    }
}

#[tokio::test]
async fn new_recovery_codes_void_the_old_and_removing_the_factor_voids_all() {
    let user = Enrolled::new().await;
    let tokens = user
        .second_step(&user.first_step().await, &user.next_code().await)
        .expect(200)
        .await
        .tokens();
    let replaced = user
        .hall
        .post("/api/auth/totp/recovery-codes", json!({}))
        .bearer(&tokens.access)
        .expect(200)
        .await
        .json();
    user.second_step(&user.first_step().await, &user.recovery_codes[0])
        .refused(401, "invalid_credentials")
        .await;
    user.second_step(&user.first_step().await, replaced["recovery_codes"][9].as_str().unwrap())
        .expect(200)
        .await;
    user.hall.delete("/api/auth/totp").bearer(&tokens.access).expect(204).await;
    user.hall.login(PAT).await;
}

#[tokio::test]
async fn a_page_load_that_needs_a_step_up_is_sent_to_its_page() {
    let hall = Hall::start("").await;
    hall.register(PAT).await;
    let (browser, _) = Browser::sign_in(&hall, PAT, "session").await;
    hall.skip(MINUTE * 11).await;
    let page = hall.get("/auth/account/tokens").by(&browser).expect(303).await;
    assert_eq!(
        page.header("location"),
        "/auth/reauthenticate?return_to=%2Fauth%2Faccount%2Ftokens"
    );
}

use std::time::Duration;

use hallpass_core::SystemClock;
use serde_json::json;

use crate::backend::{Backend, run};
use crate::binary::Install;
use crate::kit::{Browser, Hall, MINUTE, PASSWORD, PAT, part};

const FIXED_URL: &str = "public_url = 'http://localhost:8700'";

#[tokio::test]
async fn a_restored_backup_has_the_users_and_revives_nothing_that_was_revoked() {
    let install = Install::new(FIXED_URL);
    let server = install.serve();
    let tokens = server.client.newcomer().await;
    let (leaked_key, leaked_token) = (
        part(&tokens.access, 0)["kid"].take(),
        install.json(&["token", "create", "--scope", "admin"]),
    );
    install.ok(&["user", "add", "sam@example.test"]);
    install.ok(&["backup", "monday.db"]);
    assert!(install.fails(1, &["backup", "monday.db"]).contains("exists"));

    install.ok(&["token", "revoke", leaked_token["id"].as_str().unwrap()]);
    install.ok(&["key", "withdraw", leaked_key.as_str().unwrap()]);
    install.ok(&["user", "disable", "sam@example.test"]);
    install.ok(&["user", "delete", PAT]);
    assert!(install.fails(1, &["restore", "monday.db"]).contains("stop it first"));
    server.stop();
    assert!(install.fails(1, &["restore", "hallpass.toml"]).contains("not a Hallpass backup"));
    install.ok(&["restore", "monday.db"]);

    let server = install.serve();
    let hall = &server.client;
    hall.refresh(&tokens.refresh).expect(401).await;
    assert_eq!(
        [
            hall.check(&tokens.access).await,
            hall.check(leaked_token["token"].as_str().unwrap()).await
        ],
        [401, 401]
    );
    hall.try_login("sam@example.test", PASSWORD).refused(403, "account_disabled").await;
    assert_ne!(part(&hall.login(PAT).await.access, 0)["kid"], leaked_key);
}

#[tokio::test]
async fn a_backup_that_is_copied_back_by_hand_revives_no_session_either() {
    let install = Install::new(FIXED_URL);
    let server = install.serve();
    let tokens = server.client.newcomer().await;
    install.ok(&["backup", "monday.db"]);
    server.client.post("/api/auth/logout", json!({})).bearer(&tokens.access).expect(204).await;
    server.stop();
    std::fs::copy(install.path("monday.db"), install.path("hallpass-data/hallpass.db")).unwrap();

    let server = install.serve();
    assert_eq!(server.client.check(&tokens.access).await, 401);
    server.client.refresh(&tokens.refresh).expect(401).await;
    assert!(
        std::fs::read_to_string(install.path("log")).unwrap().contains("restored from a backup")
    );
}

#[test]
fn a_backup_before_an_upgrade_migrates_nothing() {
    let install = Install::new(FIXED_URL);
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/0.1.0/sqlite/hallpass.db");
    std::fs::create_dir_all(install.path("hallpass-data")).unwrap();
    std::fs::copy(released, install.path("hallpass-data/hallpass.db")).unwrap();
    install.ok(&["backup", "monday.db"]);
    for file in ["hallpass-data/hallpass.db", "monday.db"] {
        let bytes = std::fs::read(install.path(file)).unwrap();
        let schema = String::from_utf8_lossy(&bytes);
        assert!(schema.contains("hp_accounts") && !schema.contains("hp_watermarks"), "{file}");
    }
}

#[tokio::test]
async fn the_generated_secret_rotates_with_nobody_signed_out() {
    let install = Install::new(FIXED_URL);
    let server = install.serve();
    let (old, unused) = (server.client.newcomer().await, server.client.login(PAT).await);
    let (browser, _) = Browser::sign_in(&server.client, PAT, "session").await;
    let seed = server
        .client
        .post("/api/auth/totp", json!({}))
        .bearer(&old.access)
        .expect(200)
        .await
        .text("secret");
    server.stop();

    install.ok(&["secret", "rotate"]);
    let server = install.serve();
    assert_eq!(server.client.check(&old.access).await, 200);
    server.client.post("/api/auth/email/send", json!({})).by(&browser).expect(202).await;
    let renewed = server.client.refresh(&old.refresh).expect(200).await.tokens();
    server.stop();

    install.ok(&["secret", "forget"]);
    let server = install.serve();
    server.client.refresh(&unused.refresh).expect(401).await;
    server.client.refresh(&renewed.refresh).expect(200).await;
    let code = crate::mfa::app(&seed).generate_current().to_string();
    server
        .client
        .post("/api/auth/totp/confirm", json!({ "code": code }))
        .bearer(&renewed.access)
        .expect(200)
        .await;
}

#[tokio::test]
async fn a_shared_secret_rotates_node_by_node_and_another_is_refused() {
    let [old, new] =
        ["the old secret, of at least 32 bytes", "the new secret, of at least 32 bytes"];
    let (knows_new, uses_new) = (
        format!("secret = '{old}'\nprevious_secrets = ['{new}']"),
        format!("secret = '{new}'\nprevious_secrets = ['{old}']"),
    );
    let behind = Hall::on(Backend::Sqlite, &knows_new).await;
    let ahead = behind.second_node().await.restart(Duration::ZERO, &knows_new, &uses_new).await;
    let mut tokens = behind.newcomer().await;
    for node in [&ahead, &behind, &ahead] {
        tokens = node.refresh(&tokens.refresh).expect(200).await.tokens();
    }

    let too_soon =
        hallpass::Config::from_toml(&ahead.config.replace(&uses_new, &format!("secret = '{new}'")))
            .unwrap();
    assert!(
        hallpass::Hallpass::start(too_soon)
            .await
            .unwrap_err()
            .to_string()
            .contains("belongs to another secret")
    );
    behind.stop().await;
    ahead.authority.secret_rotation.adopt_secret().await.unwrap();
    ahead
        .restart(Duration::ZERO, &uses_new, &format!("secret = '{new}'"))
        .await
        .refresh(&tokens.refresh)
        .expect(200)
        .await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Redis; scripts/test runs it"]
async fn nodes_must_share_one_session_store_and_moving_it_revives_nothing() {
    let hall = Hall::on(Backend::Redis, "").await;
    let (tokens, (_, elsewhere)) = (hall.newcomer().await, Backend::Redis.provide());
    let (here, elsewhere) = (hall.setting("session_store").to_owned(), elsewhere.unwrap());
    let astray = hallpass::Config::from_toml(&format!(
        "listen = '127.0.0.1:0'\n{}",
        hall.config.replace(&here, &elsewhere)
    ))
    .unwrap();
    let refusal = hallpass::internal::Server::start(astray, std::sync::Arc::new(SystemClock))
        .await
        .err()
        .unwrap();
    assert!(refusal.to_string().contains("another session store"), "{refusal}");

    let hall = hall
        .restart(MINUTE * 2, &here, &elsewhere)
        .await
        .restart(MINUTE * 2, &elsewhere, &here)
        .await;
    hall.refresh(&tokens.refresh).expect(401).await;
    assert_eq!(
        [hall.check(&tokens.access).await, hall.check(&hall.login(PAT).await.access).await],
        [401, 200]
    );
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Redis; scripts/test runs it"]
async fn a_redis_that_is_restored_while_the_servers_are_down_ends_all_sessions() {
    let hall = Hall::on(Backend::Redis, "").await;
    let (tokens, redis) = (hall.newcomer().await, hall.setting("session_store").to_owned());
    let (_, spare) = Backend::Redis.provide();
    let copy = |from: &str, to: &str| {
        let script = "for _, key in ipairs(redis.call('KEYS', '*')) do redis.call('COPY', key, key, 'DB', ARGV[1]) end";
        run("redis-cli", &["-u", to, "FLUSHDB"]);
        run("redis-cli", &["-u", from, "EVAL", script, "0", to.rsplit('/').next().unwrap()]);
    };
    copy(&redis, spare.as_ref().unwrap());
    hall.post("/api/auth/logout", json!({})).bearer(&tokens.access).expect(204).await;

    // A start brings the witness up to date, as a running node does within a second.
    let hall = hall.restart(Duration::ZERO, "", "").await;
    let (config, folder, clock) = (hall.config.clone(), hall.folder.clone(), hall.clock.clone());
    hall.stop().await;
    copy(spare.as_ref().unwrap(), &redis);
    let hall = Hall::launch(config, folder, clock).await;
    assert_eq!(hall.check(&tokens.access).await, 401);
    hall.refresh(&tokens.refresh).expect(401).await;
}

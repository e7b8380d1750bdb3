use hallpass::Config;
use serde_json::{Value, json};

use crate::binary::Install;

const SECRET: &str = "0123456789012345678901234567890123456789";

#[test]
fn each_mistake_is_refused_with_its_remedy_and_without_the_secret() {
    let mistakes = [
        ("[tokens]\nacess_ttl = '5m'", "did you mean `tokens.access_ttl`"),
        ("lease = '5s'", "did you mean `revocation.lease`"),
        (
            "[[routes]]\nupstream = 'http://127.0.0.1:1'\nrole = ['admin']",
            "did you mean `routes.roles`",
        ),
        ("tokens.access_ttl = 900", "`tokens.access_ttl`: expected a duration"),
        ("tokens.access_ttl = '15M'", "expected a duration"),
        ("tokens.leeway = '2m'", "at most 1m"),
        ("tokens.algorithm = 'none'", "expected one of `ES256`"),
        ("secret = 'hunter2'", "at least 32 bytes"),
        ("secret = \"hunter2", "line 1"),
        ("secret = “hunter2”", "curly quotes"),
        ("max_connections = 'hunter2'", "`max_connections`: expected"),
        ("database = 'postgres://app:hunter2@127.0.0.1/app'", "`secret` is required"),
        ("database = 'mysql://app:hunter2@127.0.0.1/app'", "a postgres:// URL"),
        (
            "mail.smtp = 'imap://app:hunter2@127.0.0.1'\nmail.from = 'a@example.test'",
            "`mail.smtp` must be like",
        ),
        ("public_url = 'http://auth.example.test'", "use https://"),
        ("public_url = 'https://example.test/auth?x'", "must be like"),
        ("listen = '0.0.0.0:8700'", "set `public_url`"),
        ("listen = '0.0.0.0:8700'\npublic_url = 'http://localhost:8700'", "insecure_listen"),
        ("trusted_origins = ['https://*.example.test']", "no `*`"),
        ("trusted_origins = ['http://app.example.test']", "plain-HTTP origin"),
        ("trusted_proxies = ['0.0.0.0/0']", "trusts everyone"),
        ("cookies.domain = 'example.test'", "the host of `public_url`"),
        ("cookies.same_site = 'none'", "needs an https://"),
        (
            "public_url = 'https://a.example.test'\naccounts.require_verified_email = true",
            "needs mail",
        ),
        (
            "routes = [{ upstream = 'http://127.0.0.1:1', public = true, roles = ['admin'] }]",
            "cannot have requirements",
        ),
        (
            "providers = [{ name = 'a', issuer = 'https://id.example.test', client_id = 'b' }]",
            "who may enter",
        ),
    ];
    for (text, remedy) in mistakes {
        let message = Config::from_toml(text).unwrap_err().to_string();
        assert!(message.contains(remedy) && !message.contains("hunter2"), "{text}: {message}");
    }
}

#[test]
fn variables_override_the_file_and_secrets_come_from_files_and_are_never_shown() {
    let install = Install::new(
        "secret_file = 'the-secret'\n[tokens]\naudience = 'file'\n[[routes]]\nupstream = 'http://127.0.0.1:1'",
    );
    install.write("the-secret", format!("{SECRET}\r\n"));
    let variables = [
        ("HALLPASS_TOKENS__AUDIENCE", "007"),
        ("HALLPASS_ADMIN_TOKEN", "9876543210987654321098765432109876543210"),
        ("HALLPASS_SESSIONS__MAX_PER_USER", "3"),
        ("HALLPASS_TRUSTED_PROXIES", "10.0.0.0/8, ::1"),
        ("HALLPASS_ROUTES__0__PUBLIC", "true"),
        ("HALLPASS_PORT", "tcp://set-by-kubernetes"),
    ];
    let ran = install.run_with(&variables, &["config", "show", "--json"]);
    let shown: Value =
        serde_json::from_str(&ran.stdout).unwrap_or_else(|_| panic!("{}", ran.stderr));
    assert_eq!(
        json!([
            shown["tokens"]["audience"],
            shown["sessions"]["max_per_user"],
            shown["routes"][0]["public"]
        ]),
        json!(["007", 3, true])
    );
    assert_eq!(
        json!([shown["trusted_proxies"], shown["secret"], shown["admin_token"]]),
        json!([["10.0.0.0/8", "::1/128"], "[hidden]", "[hidden]"])
    );

    let typo = install.run_with(&[("HALLPASS_TOKENS__AUDIENSE", "x")], &["config", "check"]);
    assert!(typo.code == 2 && typo.stderr.contains("`tokens.audience`"), "{}", typo.stderr);
}

#[test]
fn a_file_from_a_windows_editor_loads_and_what_show_prints_loads_too() {
    let install = Install::new("");
    let text = "\u{feff}# Zürich\r\n[pages]\r\nname = \"Café\"\r\n";
    for bytes in
        [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
    {
        install.write("hallpass.toml", bytes);
        assert_eq!(install.json(&["config", "show"])["pages"]["name"], "Café");
    }
    let shown = install.ok(&["config", "show"]);
    install.write("hallpass.toml", &shown);
    assert_eq!(install.ok(&["config", "show"]), shown);

    install.write("hallpass.toml", b"[pages]\r\nname = \"Caf\xe9\"\r\n");
    assert!(
        install.fails(2, &["config", "check"]).contains("line 2 of hallpass.toml is not UTF-8")
    );
}

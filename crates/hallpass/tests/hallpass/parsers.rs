use hallpass::internal::{Rows, client_address, loosest_reading, normal_form, without_ours};
use http::HeaderMap;

fn headers(name: &'static str, lines: &[&str]) -> HeaderMap {
    lines.iter().map(|line| (name.parse().unwrap(), line.as_bytes().try_into().unwrap())).collect()
}

#[test]
fn forwarded_addresses_are_read_from_the_right_through_trusted_hops_only() {
    let proxies = ["10.0.0.0/8".parse().unwrap()];
    let cases: [(&str, &[&str], &str); 9] = [
        ("198.51.100.1", &["192.0.2.7"], "198.51.100.1"),
        ("10.0.0.1", &[], "10.0.0.1"),
        ("10.0.0.1", &["192.0.2.7:4711"], "192.0.2.7"),
        ("::ffff:10.0.0.1", &["[2001:db8::7]:443"], "2001:db8::7"),
        ("10.0.0.1", &["203.0.113.9, 192.0.2.7, 10.0.0.2"], "192.0.2.7"),
        ("10.0.0.1", &["203.0.113.9", "192.0.2.7,", "10.0.0.2"], "192.0.2.7"),
        ("10.0.0.1", &["unknown, ö, 192.0.2.7"], "192.0.2.7"),
        ("10.0.0.1", &["203.0.113.9, unknown, 10.0.0.2"], "10.0.0.2"),
        ("10.0.0.1", &["\"[fe80::1%eth0]\""], "fe80::1"),
    ];
    for (peer, lines, client) in cases {
        assert_eq!(
            client_address(peer.parse().unwrap(), &headers("x-forwarded-for", lines), &proxies)
                .to_string(),
            client,
            "{lines:?}"
        );
    }
}

#[test]
fn the_apps_cookies_are_kept_byte_for_byte_and_ours_go() {
    let lines = [
        r#"ui={"a":1,"b":2}; __Host-hallpass_session=s; town=Malmö"#,
        "flag; hallpass_login_x=1; a=b, __Secure-hallpass_csrf=c",
    ];
    assert_eq!(
        without_ours(&headers("cookie", &lines)).unwrap().as_bytes(),
        r#"ui={"a":1,"b":2}; town=Malmö; flag; a=b"#.as_bytes()
    );
    assert_eq!(without_ours(&headers("cookie", &["hallpass_device=d"])), None);
}

#[test]
fn a_path_has_one_normal_form() {
    let cases = [
        ("/a/./b/../c", "/a/c"),
        ("//a///b/", "/a/b/"),
        ("/%61%2e%2E/x/%2e%2e/b", "/a../b"),
        ("/../../a", "/a"),
        ("/a/..", "/"),
        ("/a%2Fb%20c", "/a%2Fb%20c"),
    ];
    for (path, normal) in cases {
        assert_eq!(normal_form(path).unwrap(), normal);
    }
    assert!(["*", "/%", "/%zz", "/%+1", "/%2%65"].iter().all(|path| normal_form(path).is_none()));
}

#[test]
fn the_loosest_reading_sees_what_a_forgiving_server_would() {
    for path in [
        "/ADMIN/x",
        "/admin%2fx",
        "/admin\\x",
        "/admin;v=1/x",
        "/%2561dmin/x",
        "/admin./x",
        "/;a/admin/x",
        "/adm%C4%B1n/x",
    ] {
        assert_eq!(loosest_reading(path).as_deref(), Some("/admin/x"), "{path}");
    }
    for path in [
        "/public/..;/admin",
        "/public%2f..%2fadmin",
        "/public/%252e%252e/admin",
        "/public\\..\\admin",
        "/;%2fx/admin",
        "/admin%00",
    ] {
        assert_eq!(loosest_reading(path), None, "{path}");
    }
}

#[test]
fn a_stray_quote_spoils_one_row_and_a_note_may_run_over_lines() {
    let file = "email,password_hash,note\r\na@x.test,,\"big\r\nb@x.test,,\"two\nlines\"\r\n\"c@x.test,,\rd@x.test,,27\" screen";
    let rows: Vec<_> = Rows::open(file.as_bytes())
        .unwrap()
        .map(|row| row.map(|(line, row)| (line, row.ok().map(|row| row.email))).unwrap())
        .collect();
    assert_eq!(
        rows,
        [(2, None), (3, Some("b@x.test".into())), (5, None), (6, Some("d@x.test".into()))]
    );
}

#[test]
fn a_json_document_gives_its_users_whole_or_not_at_all() {
    let user = |email| serde_json::json!({"note": ["\\", "\"}],", {"users": [1]}], "email": email, "password_hash": null});
    let users = [user("a@x.test"), user("b@x.test")];
    let wrapped = serde_json::json!({"count": 2, "users": users, "more": {"a": "]"}});
    for text in
        [format!("{:#}", serde_json::json!(users)), format!("{wrapped:#}"), wrapped.to_string()]
    {
        let rows = Rows::open(text.as_bytes()).unwrap().map(|row| row.unwrap().1.unwrap().email);
        assert_eq!(Vec::from_iter(rows), ["a@x.test", "b@x.test"]);
        for length in 0..text.len() {
            assert!(Rows::open(&text.as_bytes()[..length]).is_err(), "{}", &text[..length]);
        }
    }
}

//! A redirect URI that passes for a registered one leads, as a browser reads it, to the same place.
//! A request's parameters are the same after the browser has carried them through the sign-in pages.
#![no_main]

use std::sync::LazyLock;

use hallpass_core::model::{Client, Parameters, Settings};
use url::Url;

const REGISTERED: [&str; 3] =
    ["http://127.0.0.1/done", "http://[::1]:80/?a", "https://app.test/done"];
static CLIENT: LazyLock<Client> = LazyLock::new(|| Client {
    redirect_uris: REGISTERED.map(Into::into).into(),
    ..Client::default()
});

fn without_port(uri: &str) -> Url {
    let mut url = Url::parse(uri).expect("what passes is a URL");
    if url.scheme() == "http" {
        url.set_port(None).expect("it has a host");
    }
    url
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if CLIENT.lists(&CLIENT.redirect_uris, text) {
        assert!(REGISTERED.map(without_port).contains(&without_port(text)));
    }
    let own = Client { id: "app".into(), redirect_uris: vec![text.into()], ..Client::default() };
    if own.checked(&Settings::new("https://id.test")).is_ok() {
        let against_a_page = Url::parse("https://id.test/auth/").and_then(|page| page.join(text));
        assert_eq!(against_a_page, Url::parse(text));
    }

    let parameters = Parameters::parse(text.as_bytes());
    let carried = Parameters::parse(parameters.encode().as_bytes());
    assert_eq!(parameters.get("state").ok(), carried.get("state").ok());
    assert_eq!(parameters.encode(), carried.encode());
});

//! A proxy in front of an app that answers at once. The app runs beside the load, so that the
//! servers' core holds the proxy and its check alone.

use super::with_cookies;
use crate::Result;
use crate::hall::Hall;
use crate::load::Load;
use crate::process::{LOAD_CORE, Process, SERVER_CORE, free_port};
use crate::report::{Case, Goal, Report};

const TO_APP: &str = r#"proxy_pass http://app; proxy_set_header Connection ""; proxy_set_header Host $host;
    proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Proto $scheme;"#;
const ASK_FIRST: &str = "auth_request /check; auth_request_set $jwt $upstream_http_authorization; proxy_set_header Authorization $jwt;";
const CHECK: &str = r#"location = /check { internal; proxy_pass http://hallpass/api/auth/check; proxy_pass_request_body off;
    proxy_set_header Connection ""; proxy_set_header Content-Length ""; proxy_set_header X-Forwarded-Method $request_method; }"#;

pub(super) async fn run(report: &mut Report) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let app = Process::nginx(LOAD_CORE, folder.path(), &[], "return 200 'hello';").await?;
    let hall = Hall::populated(
        None,
        None,
        &format!("routes = [{{ upstream = 'http://127.0.0.1:{}' }}]", app.port),
    )
    .await?;
    let upstreams = [("app", app.port), ("hallpass", hall.process.port)];
    let open = Process::nginx(
        SERVER_CORE,
        folder.path(),
        &upstreams,
        &format!("location / {{ {TO_APP} }}"),
    )
    .await?;
    let asking = Process::nginx(
        SERVER_CORE,
        folder.path(),
        &upstreams,
        &format!("location / {{ {ASK_FIRST} {TO_APP} }} {CHECK}"),
    )
    .await?;

    let (program, port) = (std::env::current_exe()?, free_port()?);
    let target = format!("http://127.0.0.1:{}/hello", app.port);
    let command = [&program.to_string_lossy(), "proxy", &port.to_string(), &target];
    let bare = Process::start(SERVER_CORE, folder.path(), port, &command).await?;

    let cookies = hall.cookies().await?;
    let proxies = [
        ("nginx with no authentication", &open),
        ("nginx with `auth_request` to Hallpass", &asking),
        ("Hallpass gateway, cookie in and JWT out", &hall.process),
        ("A bare hyper proxy, which checks and changes nothing", &bare),
    ];
    let cases = proxies.map(|(name, server)| Case {
        name: name.into(),
        load: Load::new(server.port, with_cookies("/hello", &cookies)),
        server,
    });
    let rates = report.compare("In front of an app", &cases).await?;
    report.goal(
        "Gateway, against nginx with no authentication",
        Goal::AtLeast(0.8),
        rates[2] / rates[0],
        "×",
    );
    report.goal(
        "… against nginx with `auth_request`",
        Goal::AtLeast(1.0),
        rates[2] / rates[1],
        "×",
    );
    Ok(())
}

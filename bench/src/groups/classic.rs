//! The classic comparison on one HTTP stack, the Node peers, and the server's own check.

use hallpass_core::model::random_text;
use sqlx::{Connection, PgConnection};

use super::{postgres_database, redis_database, with_cookies, with_tokens};
use crate::Result;
use crate::hall::{Hall, LIVE};
use crate::load::{Load, Work, get};
use crate::process::{Process, SERVER_CORE, free_port};
use crate::relay::delayed;
use crate::report::{Case, Goal, Report};

const PROTECTIONS: [(&str, &str); 6] = [
    ("none", "No check"),
    ("jwt", "JWT, which logout does not stop"),
    ("postgres", "Opaque token in PostgreSQL"),
    ("redis", "Opaque token in Redis"),
    ("blocklist", "JWT and a Redis blocklist"),
    ("hallpass", "Hallpass"),
];

struct Scene {
    hall: Hall,
    opaque_tokens: Vec<String>,
}

pub(super) async fn run(report: &mut Report) -> Result<()> {
    let (postgres, redis) = (postgres_database("app").await?, redis_database(1)?);
    let hall =
        Hall::populated(None, None, &format!("revocation.redis_blocklist = '{redis}'")).await?;
    let scene = Scene { opaque_tokens: store_opaque_tokens(&postgres, &redis).await?, hall };
    let express = scene.peer("express-session", &redis_database(2)?).await?;

    let near = scene.services(&postgres, &redis).await?;
    let better_auth = [
        (
            "Better Auth on PostgreSQL",
            scene.peer("better-auth", &postgres_database("better_auth").await?).await?,
        ),
        (
            "Better Auth with its cookie cache",
            scene
                .peer("better-auth-cached", &postgres_database("better_auth_cached").await?)
                .await?,
        ),
    ];
    let mut cases = scene.cases(&near, "/hello");
    cases.push(peer_case("Express with express-session on Redis", &express));
    cases.extend(better_auth.iter().map(|(name, peer)| peer_case(name, peer)));
    let rates = report.compare("Protecting a handler", &cases).await?;
    report.goal(
        "Handler behind our layer, against none",
        Goal::AtLeast(0.75),
        rates[5] / rates[0],
        "×",
    );
    report.goal(
        "… against JWT and a Redis blocklist",
        Goal::AtLeast(6.0),
        rates[5] / rates[4],
        "×",
    );
    report.goal("… against an opaque token in Redis", Goal::AtLeast(1.5), rates[5] / rates[3], "×");
    drop(cases);
    drop(better_auth);
    report.compare("… that also reads the database once", &scene.cases(&near, "/profile")).await?;
    drop(near);

    let far = scene.services(&delayed(&postgres)?, &delayed(&redis)?).await?;
    report.compare("… with the stores 1 ms away", &scene.cases(&far, "/hello")).await?;
    report.compare("… with both", &scene.cases(&far, "/profile")).await?;
    drop(far);
    own_check(report, &scene.hall, &express).await
}

async fn own_check(
    report: &mut Report,
    hall: &Hall,
    express: &(Process, Vec<String>),
) -> Result<()> {
    let case = |name: &str, work| Case {
        name: name.into(),
        load: Load::new(hall.process.port, work),
        server: &hall.process,
    };
    let cases = [
        case("`/healthz`", Work::repeat([get("/healthz", "accept: */*")])),
        case(
            "Hallpass `/api/auth/check`, bearer",
            with_tokens("/api/auth/check", &hall.access_tokens),
        ),
        case(
            "Hallpass `/api/auth/check`, cookie",
            with_cookies("/api/auth/check", &hall.cookies().await?),
        ),
        peer_case("Express with express-session on Redis", express),
    ];
    let rates = report.compare("The server's own check", &cases).await?;
    report.goal(
        "`/api/auth/check`, bearer, against `/healthz`",
        Goal::AtLeast(0.6),
        rates[1] / rates[0],
        "×",
    );
    report.goal(
        "`/api/auth/check`, cookie, against `/healthz`",
        Goal::AtLeast(0.6),
        rates[2] / rates[0],
        "×",
    );
    report.goal(
        "The slower of the two, against express-session",
        Goal::AtLeast(20.0),
        rates[1].min(rates[2]) / rates[3],
        "×",
    );
    Ok(())
}

fn peer_case<'a>(name: &str, (server, cookies): &'a (Process, Vec<String>)) -> Case<'a> {
    Case {
        name: name.into(),
        load: Load::new(server.port, with_cookies("/hello", cookies)),
        server,
    }
}

impl Scene {
    async fn services(&self, postgres: &str, redis: &str) -> Result<Vec<Process>> {
        let (program, feed_token, mut services) =
            (std::env::current_exe()?, self.hall.feed_token().await?, Vec::new());
        for (protection, _) in PROTECTIONS {
            let port = free_port()?;
            let command = [
                &program.to_string_lossy(),
                "service",
                protection,
                &port.to_string(),
                &self.hall.url,
                &feed_token,
                postgres,
                redis,
            ]
            .map(String::from);
            services.push(
                Process::start(
                    SERVER_CORE,
                    self.hall.folder.path(),
                    port,
                    &command.each_ref().map(String::as_str),
                )
                .await?,
            );
        }
        Ok(services)
    }

    /// The unprotected handler gets the same requests as the protected one, token and all.
    fn cases<'a>(&self, services: &'a [Process], path: &str) -> Vec<Case<'a>> {
        let case = |((protection, name), server): ((&str, &str), &'a Process)| {
            let tokens = if matches!(protection, "postgres" | "redis") {
                &self.opaque_tokens
            } else {
                &self.hall.access_tokens
            };
            Case {
                name: name.into(),
                load: Load::new(server.port, with_tokens(path, tokens)),
                server,
            }
        };
        PROTECTIONS.into_iter().zip(services).map(case).collect()
    }

    /// A peer signs its users in, writes their cookies to a file, and then listens.
    async fn peer(&self, name: &str, store: &str) -> Result<(Process, Vec<String>)> {
        let (port, file) =
            (free_port()?, format!("{}/{name}.cookies", self.hall.folder.path().display()));
        let command = [
            "node",
            "bench/peers/dist/main.js",
            name,
            store,
            &LIVE.to_string(),
            &file,
            &port.to_string(),
        ];
        let process = Process::start(SERVER_CORE, self.hall.folder.path(), port, &command).await?;
        Ok((process, std::fs::read_to_string(&file)?.lines().map(str::to_owned).collect()))
    }
}

async fn store_opaque_tokens(postgres: &str, redis: &str) -> Result<Vec<String>> {
    let (tokens, users): (Vec<_>, Vec<_>) =
        (0..LIVE).map(|number| (random_text::<32>(), format!("user-{number}"))).unzip();
    let mut database = PgConnection::connect(postgres).await?;
    let fill = "CREATE TABLE opaque_tokens AS SELECT *, now() + interval '1 day' AS expires_at FROM unnest($1, $2) AS t(token, user_id)";
    sqlx::query(fill).bind(&tokens).bind(&users).execute(&mut database).await?;
    let finish = "CREATE TABLE profiles AS SELECT user_id, 'Name of ' || user_id AS name FROM opaque_tokens;
        ALTER TABLE opaque_tokens ADD PRIMARY KEY (token); ALTER TABLE profiles ADD PRIMARY KEY (user_id); ANALYZE";
    sqlx::raw_sql(finish).execute(&mut database).await?;

    let pairs: Vec<_> = tokens.iter().map(|token| format!("opaque:{token}")).zip(users).collect();
    redis::cmd("MSET")
        .arg(pairs)
        .exec_async(&mut redis::Client::open(redis)?.get_multiplexed_async_connection().await?)
        .await?;
    Ok(tokens)
}

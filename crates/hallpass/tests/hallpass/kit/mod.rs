//! A server in this process, and clients that talk to it over loopback.

mod client;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use hallpass::Config;
use hallpass::internal::Server;
use hallpass_core::{Authority, Clock, SystemClock};
use hallpass_verify::internal::Moment;
use parking_lot::Mutex;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::backend::{Backend, run};
pub(crate) use client::{Browser, Client, Reply, Request, Tokens, part};

pub(crate) const ADMIN: &str = "admin-token-for-tests-0123456789abcdef";
pub(crate) const PASSWORD: &str = "correct horse battery";
pub(crate) const PAT: &str = "pat@example.test";
pub(crate) const MINUTE: Duration = Duration::from_secs(60);
pub(crate) const FIREFOX: &str =
    "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";

/// The real time, and as much again as has been skipped.
#[derive(Default)]
pub(crate) struct Skipping {
    pub(crate) skipped: Mutex<Duration>,
    pub(crate) set_back: Duration,
}

impl Clock for Skipping {
    fn moment(&self) -> Moment {
        let now = SystemClock.moment() + *self.skipped.lock();
        Moment { wall: now.wall - self.set_back, ..now }
    }
}

pub(crate) struct Hall {
    client: Client,
    pub(crate) stores: hallpass_store::Stores,
    pub(crate) authority: Arc<Authority>,
    pub(crate) folder: Arc<tempfile::TempDir>,
    pub(crate) config: String,
    pub(crate) clock: Arc<Skipping>,
    stop: DropGuard,
    running: tokio::task::JoinHandle<()>,
}

impl std::ops::Deref for Hall {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Hall {
    pub(crate) async fn start(config: &str) -> Self {
        Self::on(Backend::Memory, config).await
    }

    /// Empty stores, and the whole configuration for them. `config` is TOML with dotted keys. Rate
    /// limits are off unless it names one.
    pub(crate) fn prepare(backend: Backend, config: &str) -> (String, tempfile::TempDir) {
        let (folder, (database, redis)) = (tempfile::tempdir().unwrap(), backend.provide());
        let mut text = format!(
            "{config}\ndatabase = '{database}'\ndata_dir = '{}'\n",
            folder.path().display()
        );
        text.extend(redis.iter().map(|url| format!("session_store = '{url}'\n")));
        let usual = [
            ("public_url", "public_url = 'http://localhost:8700'"),
            ("secret", "secret = 'server-secret-for-tests-0123456789abcdef'"),
            ("rate_limits.", "rate_limits.enabled = false"),
        ];
        text.extend(
            usual
                .iter()
                .filter(|(key, _)| !config.contains(key))
                .map(|(_, line)| format!("{line}\n")),
        );
        (text, folder)
    }

    pub(crate) async fn on(backend: Backend, config: &str) -> Self {
        let (text, folder) = Self::prepare(backend, config);
        let hall = Self::launch(text, Arc::new(folder), Arc::default()).await;
        if backend == Backend::Redis {
            // This store has forgotten nobody, so nothing need wait for its stand-in.
            run(
                "redis-cli",
                &["-u", hall.setting("session_store"), "HDEL", "hallpass:followers", "stand-in"],
            );
        }
        hall
    }

    pub(crate) async fn launch(
        config: String,
        folder: Arc<tempfile::TempDir>,
        clock: Arc<Skipping>,
    ) -> Self {
        let whole = Config::from_toml(&format!(
            "listen = '127.0.0.1:0'\nadmin_token = '{ADMIN}'\n{config}"
        ))
        .unwrap();
        let (server, stop) =
            (Server::start(whole, clock.clone()).await.unwrap(), CancellationToken::new());
        Self {
            client: Client::new(format!("http://{}", server.address())),
            stores: server.stores().clone(),
            authority: server.authority().clone(),
            running: tokio::spawn(server.run(stop.clone().cancelled_owned())),
            stop: stop.drop_guard(),
            config,
            folder,
            clock,
        }
    }

    /// The value of a text key in its configuration.
    pub(crate) fn setting(&self, key: &str) -> &str {
        setting(&self.config, key)
    }

    pub(crate) async fn second_node(&self) -> Self {
        Self::launch(self.config.clone(), self.folder.clone(), self.clock.clone()).await
    }

    /// Stops the server, lets `downtime` pass, and starts it with `from` changed to `to` in its configuration.
    pub(crate) async fn restart(self, downtime: Duration, from: &str, to: &str) -> Self {
        let (config, folder, clock) =
            (self.config.replace(from, to), self.folder.clone(), self.clock.clone());
        self.stop().await;
        *clock.skipped.lock() += downtime;
        Self::launch(config, folder, clock).await
    }

    pub(crate) async fn stop(self) {
        drop(self.stop);
        self.running.await.unwrap();
    }

    pub(crate) async fn skip(&self, time: Duration) {
        self.authority.activity.flush_activity().await.unwrap();
        *self.clock.skipped.lock() += time;
        self.authority.node().catch_up(MINUTE).await.unwrap();
    }

    /// The mails that have been sent since the last call.
    pub(crate) async fn mails(&self) -> Vec<String> {
        while self.authority.lifecycle.gauges().await.jobs_waiting != Some(0) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        let files = std::fs::read_dir(self.folder.path().join("mail"))
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path());
        files
            .map(|file| {
                (std::fs::read_to_string(&file).unwrap(), std::fs::remove_file(file).unwrap()).0
            })
            .collect()
    }

    /// The token of the link in the one mail that has been sent since the last call.
    pub(crate) async fn mailed_token(&self, page: &str) -> String {
        let mails = self.mails().await;
        assert_eq!(mails.len(), 1, "{mails:?}");
        mails[0]
            .split_once(&format!("/auth/{page}?token="))
            .unwrap()
            .1
            .split_whitespace()
            .next()
            .unwrap()
            .to_owned()
    }
}

pub(crate) fn setting<'a>(config: &'a str, key: &str) -> &'a str {
    config.split_once(&format!("{key} = '")).unwrap().1.split('\'').next().unwrap()
}

/// All the bytes of the files in a folder.
pub(crate) fn contents(folder: &Path) -> String {
    let files = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| std::fs::read(entry.unwrap().path()).unwrap_or_default());
    String::from_utf8_lossy(&files.flatten().collect::<Vec<_>>()).into_owned()
}

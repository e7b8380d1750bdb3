//! Servers, each pinned to a core and stopped when it is dropped.

use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::Result;

/// The driver and its load run on the other one.
pub(crate) const SERVER_CORE: &str = "0";
pub(crate) const LOAD_CORE: &str = "1";

pub(crate) struct Process {
    child: Child,
    pub(crate) port: u16,
}

/// Pins this thread.
pub(crate) fn move_to(core: &str) -> Result<()> {
    let mut cores = rustix::thread::CpuSet::new();
    cores.set(core.parse()?);
    Ok(rustix::thread::sched_setaffinity(None, &cores)?)
}

pub(crate) fn free_port() -> Result<u16> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

/// The resident memory of a process in MB, by its line in `/proc`.
pub(crate) fn megabytes(process: &str, line: &str) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let kibibytes = status
        .split_once(line)
        .and_then(|(_, rest)| rest.split_whitespace().nth(1))
        .ok_or("no such line")?;
    Ok(kibibytes.parse::<f64>()? * 1024.0 / 1e6)
}

impl Process {
    /// Returns once the program accepts connections on `port`. Its output goes to a file in `folder`.
    pub(crate) async fn start(
        core: &str,
        folder: &Path,
        port: u16,
        command: &[&str],
    ) -> Result<Self> {
        let log = folder.join(format!("{port}.log"));
        let mut taskset = Command::new("taskset");
        taskset.args(["-c", core]).args(command).env("NODE_ENV", "production").stdin(Stdio::null());
        let mut process = Self {
            child: taskset.stdout(Stdio::null()).stderr(std::fs::File::create(&log)?).spawn()?,
            port,
        };
        for _ in 0..6000 {
            if TcpStream::connect(("127.0.0.1", port)).is_ok() {
                return Ok(process);
            }
            if process.child.try_wait()?.is_some() {
                break;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Err(format!("{} did not start: {}", command[0], std::fs::read_to_string(log)?).into())
    }

    /// One process with one worker, as it has one core. `server` is the body of its one `server` block.
    pub(crate) async fn nginx(
        core: &str,
        folder: &Path,
        upstreams: &[(&str, u16)],
        server: &str,
    ) -> Result<Self> {
        let (port, prefix) = (free_port()?, folder.display());
        let pools = upstreams.iter().map(|(name, port)| format!("upstream {name} {{ server 127.0.0.1:{port}; keepalive 128; keepalive_requests 100000000; keepalive_timeout 5s; }}\n"));
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {prefix};"));
        let config = format!(
            "daemon off; master_process off; pid {prefix}/{port}.pid; events {{ worker_connections 4096; }}
             http {{ access_log off; keepalive_requests 100000000; {} {}
                     server {{ listen 127.0.0.1:{port}; proxy_http_version 1.1; {server} }} }}",
            temporary.concat(),
            pools.collect::<String>(),
        );
        let file = format!("{prefix}/{port}.conf");
        std::fs::write(&file, config)?;
        let program =
            if Path::new("/usr/sbin/nginx").exists() { "/usr/sbin/nginx" } else { "nginx" };
        Self::start(core, folder, port, &[program, "-e", "stderr", "-c", &file]).await
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn peak_megabytes(&self) -> Result<f64> {
        megabytes(&self.id().to_string(), "VmHWM")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // A clean stop gives leases back, so that later logouts do not wait for them.
        let _ = Command::new("sh").args(["-c", &format!("kill {}", self.child.id())]).status();
        let _ = self.child.wait();
    }
}

//! Common and breached passwords: the operator's own list, and a range service.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::time::Duration;

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use encoding_rs::WINDOWS_1252;
use encoding_rs_io::DecodeReaderBytesBuilder;
use hallpass_core::model::Secret;
use hallpass_core::store::ExternalError;
use tokio::sync::OnceCell;
use unicode_normalization::UnicodeNormalization;
use url::Url;

use crate::config::{ConfigError, ConfigFile};
use crate::outbound::{Finding, Trust, causes};

const LARGEST_LIST: u64 = 256 << 20;
/// A padded answer of Pwned Passwords has about 100 KB.
const LARGEST_ANSWER: usize = 4 << 20;
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct BreachedPasswords {
    /// The file, and the start of each of its hashes, in order. It is read when it is first needed.
    list: Option<(PathBuf, OnceCell<Vec<u64>>)>,
    service: Option<(Url, reqwest::Client)>,
    allow_if_unreachable: bool,
}

/// In upper-case hex, as the lists have it.
fn sha1(text: &str) -> String {
    digest(&SHA1_FOR_LEGACY_USE_ONLY, text.as_bytes())
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02X}"))
        .collect()
}

fn start_of(hash: &str) -> Option<u64> {
    u64::from_str_radix(hash.get(..16)?, 16).ok()
}

fn is_hex(text: &str, length: usize) -> bool {
    text.len() == length && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// A password on the list is refused in any case and any Unicode form.
fn folded(password: &str) -> Secret {
    password.trim().nfkc().flat_map(char::to_lowercase).collect::<String>().into()
}

fn open_list(path: &Path) -> Result<File, ConfigError> {
    let fault = |problem: String| {
        ConfigError(format!("`passwords.blocklist`: {} {problem}", path.display()))
    };
    let file = File::open(path).map_err(|error| fault(format!("cannot be read: {error}")))?;
    match file.metadata().ok().filter(|facts| facts.is_file()).map(|facts| facts.len()) {
        None | Some(0) => Err(fault("is empty, or is not a file".into())),
        Some(..=LARGEST_LIST) => Ok(file),
        Some(_) => Err(fault(
            "is over 256 MiB; serve a list of that size through `passwords.range_url`".into(),
        )),
    }
}

/// Published lists mix encodings, so a line that is not UTF-8 is taken for Windows-1252.
pub(crate) fn read_list(path: &Path) -> Result<Vec<u64>, ConfigError> {
    let text =
        DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(open_list(path)?);
    let mut hashes = Vec::new();
    for chunk in BufReader::new(text).split(b'\n') {
        let chunk = chunk.map_err(|error| {
            ConfigError(format!("`passwords.blocklist`: {}: {error}", path.display()))
        })?;
        for bytes in chunk.split(|byte| *byte == b'\r').filter(|line| !line.is_empty()) {
            let line = str::from_utf8(bytes)
                .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into);
            let line = line.trim_end_matches('\u{1a}');
            let listed = line.trim().split(':').next().filter(|hash| is_hex(hash, 40));
            hashes.extend(listed.map_or_else(|| start_of(&sha1(folded(line).expose())), start_of));
        }
    }
    hashes.sort_unstable();
    hashes.shrink_to_fit();
    Ok(hashes)
}

impl BreachedPasswords {
    pub(crate) fn new(config: &ConfigFile, trust: &Trust) -> Result<Self, ConfigError> {
        let passwords = &config.passwords;
        passwords.blocklist.as_deref().map(open_list).transpose()?;
        let service = |text: &Secret| {
            let url = Url::parse(text.expose().trim())
                .ok()
                .filter(|url| matches!(url.scheme(), "http" | "https"));
            let mut url = url.ok_or_else(|| {
                ConfigError(
                    "`passwords.range_url` must be like https://api.pwnedpasswords.com/range"
                        .into(),
                )
            })?;
            let path = Some(url.path().trim_end_matches('/'))
                .filter(|path| !path.is_empty())
                .unwrap_or("/range")
                .to_owned();
            url.set_path(&path);
            trust.http_client(&url).map(|client| (url, client))
        };
        Ok(Self {
            list: passwords.blocklist.clone().map(|path| (path, OnceCell::new())),
            service: passwords.range_url.as_ref().map(|url| service(&url.0)).transpose()?,
            allow_if_unreachable: passwords.allow_if_unreachable,
        })
    }

    pub(crate) async fn has(&self, password: &Secret) -> Result<bool, ExternalError> {
        if self.list.is_none() && self.service.is_none() {
            return Ok(false);
        }
        // Any form that is the same under NFKC would sign in.
        let mut hashes = vec![
            sha1(password.expose()),
            sha1(Secret::from(password.expose().nfkc().collect::<String>()).expose()),
        ];
        hashes.dedup();
        if let Some((path, list)) = &self.list {
            let path = path.clone();
            let read = || async {
                tokio::task::spawn_blocking(move || read_list(&path))
                    .await
                    .map_err(|error| error.to_string())?
                    .map_err(|error| error.0)
            };
            let list = list.get_or_try_init(read).await.map_err(ExternalError::Failed)?;
            let folded = sha1(folded(password.expose()).expose());
            if hashes
                .iter()
                .chain([&folded])
                .filter_map(|hash| start_of(hash))
                .any(|hash| list.binary_search(&hash).is_ok())
            {
                return Ok(true);
            }
        }
        for hash in &hashes {
            match self.ask(hash).await {
                Ok(false) => {}
                Err(cause) if self.allow_if_unreachable => {
                    tracing::warn!(
                        cause,
                        "a new password could not be looked up, and was accepted"
                    );
                }
                outcome => return outcome.map_err(ExternalError::Failed),
            }
        }
        Ok(false)
    }

    /// Asks the service about a password that every list has.
    pub(crate) async fn probe(&self) -> Result<(), Finding> {
        const REMEDY: &str =
            "check `passwords.range_url`, which gets a slash and five hex digits added to it";
        match self.ask(&sha1("password")).await {
            Ok(true) => Ok(()),
            Ok(false) => Err(Finding::new("it does not know the commonest password", REMEDY)),
            Err(cause) => Err(Finding::new(cause, REMEDY)),
        }
    }

    /// No error names the URL, which holds a part of the hash.
    async fn ask(&self, hash: &str) -> Result<bool, String> {
        let Some((url, client)) = &self.service else { return Ok(false) };
        let failed = |error: reqwest::Error| causes(&error.without_url());
        let (mut url, (prefix, suffix)) = (url.clone(), hash.split_at(5));
        url.set_path(&format!("{}/{prefix}", url.path()));
        let mut response = client
            .get(url)
            .header("add-padding", "true")
            .timeout(PATIENCE)
            .send()
            .await
            .map_err(failed)?;
        if response.status() != http::StatusCode::OK {
            return Err(format!("the range service answered {}", response.status()));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            body.extend(chunk);
            if body.len() > LARGEST_ANSWER {
                return Err("the range service's answer is too long".into());
            }
        }
        let mut is_listed = false;
        for line in String::from_utf8_lossy(&body).trim_start_matches('\u{feff}').split_whitespace()
        {
            let entry = line.split_once(':').filter(|(listed, _)| is_hex(listed, 35));
            let (listed, count) =
                entry.ok_or("the range service's answer is not a list of hashes")?;
            // A count of zero is padding.
            is_listed |= listed.eq_ignore_ascii_case(suffix) && count != "0";
        }
        Ok(is_listed)
    }
}

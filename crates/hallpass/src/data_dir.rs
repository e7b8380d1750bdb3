//! The data directory: the SQLite file and the generated secret, for their owner's eyes only.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hallpass_core::model::Secret;

use crate::text::read_text;

pub(crate) fn database_file(dir: &Path) -> PathBuf {
    dir.join("hallpass.db")
}

pub(crate) fn secret_file(dir: &Path) -> PathBuf {
    dir.join("secret")
}

pub(crate) fn create_dir(dir: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(dir)
}

/// Makes a file that must not exist yet.
pub(crate) fn create_private(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path)
}

/// Makes the database's file before SQLite would, which gives its side files the same mode.
pub(crate) fn prepare_database(dir: &Path) -> io::Result<()> {
    create_dir(dir)?;
    match create_private(&database_file(dir)) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

fn lock_file(dir: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).create(true).truncate(false).open(dir.join("lock"))
}

/// Says, for as long as the file is held, that a server is using the directory.
pub(crate) fn lock_shared(dir: &Path) -> io::Result<File> {
    create_dir(dir)?;
    let file = lock_file(dir)?;
    file.lock_shared().map(|()| file)
}

/// Whether a server is using the directory.
pub(crate) fn is_in_use(dir: &Path) -> bool {
    File::open(dir.join("lock")).is_ok_and(|file| file.try_lock().is_err())
}

/// Keeps servers out for as long as the file is held.
pub(crate) fn lock_alone(dir: &Path) -> io::Result<File> {
    let file = lock_file(dir)?;
    file.try_lock().map_err(|_| io::Error::other("the server is running; stop it first"))?;
    Ok(file)
}

/// The generated secrets: the current one, then previous ones. The first call makes one.
pub(crate) fn secrets(dir: &Path) -> io::Result<Vec<Secret>> {
    let path = secret_file(dir);
    let in_use = fs::metadata(database_file(dir)).is_ok_and(|file| file.len() > 0);
    if !path.exists() {
        if in_use {
            return Err(io::Error::other(
                "it has a database and no `secret` file; put that file back, or set `secret`",
            ));
        }
        create_dir(dir)?;
        match staged(dir, &[Secret::generate("")])?.persist_noclobber(&path) {
            // Another process starting at the same time has made it.
            Err(lost) if lost.error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(lost.error);
            }
            _ => sync(dir)?,
        }
    }
    let text = read_text(&path).map_err(io::Error::other)?;
    let secrets: Vec<Secret> = text.split_whitespace().map(Secret::from).collect();
    if secrets.is_empty() || secrets.iter().any(|secret| secret.expose().len() < 32) {
        return Err(io::Error::other(
            "its `secret` file is damaged: each line must be at least 32 bytes",
        ));
    }
    Ok(secrets)
}

pub(crate) fn replace_secrets(dir: &Path, secrets: &[Secret]) -> io::Result<()> {
    staged(dir, secrets)?.persist(secret_file(dir))?;
    sync(dir)
}

/// A crash leaves the old file or the whole new one. Temporary files are made owner-only.
fn staged(dir: &Path, secrets: &[Secret]) -> io::Result<tempfile::NamedTempFile> {
    let mut file = tempfile::NamedTempFile::new_in(dir)?;
    for secret in secrets {
        writeln!(file, "{}", secret.expose())?;
    }
    file.as_file().sync_all().map(|()| file)
}

pub(crate) fn sync(dir: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(dir)?.sync_all() } else { Ok(()) }
}

/// Remembers the server's `--prefix`, so that the commands, which lack the flag, make the same links.
pub(crate) fn remember_prefix(dir: &Path, prefix: &str) -> io::Result<()> {
    match prefix {
        _ if prefix == remembered_prefix(dir) => Ok(()),
        "" => fs::remove_file(dir.join("prefix")),
        _ => create_dir(dir).and_then(|()| fs::write(dir.join("prefix"), prefix)),
    }
}

pub(crate) fn remembered_prefix(dir: &Path) -> String {
    fs::read_to_string(dir.join("prefix")).unwrap_or_default()
}

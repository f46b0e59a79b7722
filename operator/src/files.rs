//! Makes files and folders, with errors that name them.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use config::Error;

/// The permissions of a file that only its owner may read.
pub(crate) const SECRET: u32 = 0o600;
/// The permissions of a file that anyone may read.
pub const PLAIN: u32 = 0o644;
/// The permissions of a file that anyone may run.
pub(crate) const SCRIPT: u32 = 0o755;

/// Writes a file that must not exist yet, since an old one would keep its old permissions.
pub fn create(path: &Path, mode: u32, text: &str) -> Result<(), Error> {
    let file = OpenOptions::new().write(true).create_new(true).mode(mode).open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(|cause| failure(path, &cause))
}

/// Writes a file in place of any that is there.
pub(crate) fn replace(path: &Path, mode: u32, text: &str) -> Result<(), Error> {
    let draft = path.with_extension("new");
    fs::remove_file(&draft).ok();
    create(&draft, mode, text)?;
    fs::rename(&draft, path).map_err(|cause| failure(path, &cause))
}

/// Makes sure that the folder, which the user named with `flag`, exists.
pub fn create_folder(path: &Path, flag: &str) -> Result<(), Error> {
    fs::create_dir_all(path)
        .map_err(|cause| failure(path, &cause).help(format!("name another folder with {flag}")))
}

fn failure(path: &Path, cause: &io::Error) -> Error {
    Error::new(format!("cannot create {}: {cause}", path.display()))
}

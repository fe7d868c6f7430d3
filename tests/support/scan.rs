//! Looking through a folder for what should not be there.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Every regular file below a folder, sorted. Links are not followed.
///
/// A missing folder fails the test, since a search of a wrong path would otherwise find nothing, and pass.
#[track_caller]
pub fn files_under(dir: impl AsRef<Path>) -> Vec<PathBuf> {
    let dir = dir.as_ref();
    assert!(dir.is_dir(), "there is no folder {}", dir.display());
    let mut files = Vec::new();
    for entry in fs::read_dir(dir).unwrap() {
        let entry = entry.unwrap();
        let kind = entry.file_type().unwrap();
        if kind.is_dir() {
            files.extend(files_under(entry.path()));
        } else if kind.is_file() {
            files.push(entry.path());
        }
    }
    files.sort();
    files
}

/// As `files_under`, for a folder that credbay makes only once it has something to put there.
pub fn files_if_any(dir: impl AsRef<Path>) -> Vec<PathBuf> {
    if dir.as_ref().exists() { files_under(dir) } else { Vec::new() }
}

/// The contents of every file below a folder, to compare before and after.
pub fn snapshot(dir: impl AsRef<Path>) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |path: PathBuf| (path.clone(), fs::read(path).unwrap());
    files_under(dir).into_iter().map(read).collect()
}

/// The files that hold a secret as it is, or merely encoded.
pub fn files_holding(dir: impl AsRef<Path>, secret: &str) -> Vec<PathBuf> {
    let spellings = spellings(secret);
    let mut files = files_under(dir);
    // On Windows these stand where Unix has links, to programs that hold the tests' own text.
    files.retain(|path| path.extension().is_none_or(|extension| extension != "exe"));
    files.retain(|path| {
        let bytes = fs::read(path).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        spellings.iter().any(|spelling| text.contains(spelling))
    });
    files
}

#[track_caller]
pub fn assert_nowhere_in(dir: impl AsRef<Path>, secret: &str) {
    let files = files_holding(dir, secret);
    assert!(files.is_empty(), "the secret is in clear in {files:?}");
}

fn spellings(secret: &str) -> Vec<String> {
    let bytes = secret.as_bytes();
    let utf16 = secret.chars().map(String::from).collect::<Vec<_>>().join("\0");
    let mut all = vec![secret.to_owned(), utf16, data_encoding::HEXLOWER.encode(bytes)];
    // Base64 differs with the secret's offset in the encoded text. A short one would match by chance.
    if bytes.len() >= 12 {
        for rest in (0..3).map(|skip| &bytes[skip..]) {
            all.push(data_encoding::BASE64.encode(&rest[..rest.len() / 3 * 3]));
        }
    }
    all
}

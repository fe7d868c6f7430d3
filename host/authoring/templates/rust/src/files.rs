//! Files in the directories that the user has granted. `std::fs` reaches them only on `wasm32-wasip2`,
//! and this works on either target.

use credbay_sdk::{Error, Result, random_bytes};
use wasip2::filesystem::preopens::get_directories;
use wasip2::filesystem::types::{Descriptor, DescriptorFlags, ErrorCode, OpenFlags, PathFlags};

const READ_SIZE: u64 = 64 * 1024;

/// The granted directory that holds an absolute path, and the rest of that path. The descriptor has all
/// of wasi:filesystem's methods, such as `read_directory` and `unlink_file_at`.
pub fn locate(path: &str) -> Result<(Descriptor, &str)> {
    let holders = get_directories().into_iter().filter_map(|(directory, at)| {
        Some((directory, path.strip_prefix(at.trim_end_matches('/'))?.strip_prefix('/')?))
    });
    let innermost = holders.min_by_key(|(_, rest)| rest.len());
    innermost.ok_or_else(|| Error::denied(format!("{path} is in no granted directory")))
}

/// A file's bytes, or `None` if its directory is granted and has no such file.
pub fn read(path: &str) -> Result<Option<Vec<u8>>> {
    let failed = |code: ErrorCode| Error::other(format!("can't read {path}: {}", code.name()));
    let (directory, name) = locate(path)?;
    let file = match directory.open_at(PathFlags::SYMLINK_FOLLOW, name, OpenFlags::empty(), DescriptorFlags::READ) {
        Err(ErrorCode::NoEntry) => return Ok(None),
        opened => opened.map_err(failed)?,
    };
    let mut bytes = Vec::new();
    loop {
        let (chunk, is_end) = file.read(READ_SIZE, bytes.len() as u64).map_err(failed)?;
        bytes.extend(chunk);
        if is_end {
            return Ok(Some(bytes));
        }
    }
}

/// Replaces a whole file, or leaves it as it was.
pub fn write(path: &str, bytes: &[u8]) -> Result<()> {
    let (directory, name) = locate(path)?;
    let temporary = format!("{name}.{:x}.tmp", u64::from_le_bytes(random_bytes()));
    let replace = || {
        let flags = OpenFlags::CREATE | OpenFlags::EXCLUSIVE;
        let file = directory.open_at(PathFlags::empty(), &temporary, flags, DescriptorFlags::WRITE)?;
        let mut length = 0;
        while length < bytes.len() {
            length += file.write(&bytes[length..], length as u64)? as usize;
        }
        file.sync()?;
        directory.rename_at(&temporary, &directory, name)
    };
    replace().map_err(|code| {
        // The first failure is the one to report.
        let _ = directory.unlink_file_at(&temporary);
        Error::other(format!("can't write {path}: {}", code.name()))
    })
}

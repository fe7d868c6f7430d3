//! credbay's own layout. Readers take no lock: a file is whole before it gets its name.

use credbay_sdk::{Error, Page, Result, clock, random_bytes};
use wasip2::filesystem::types::ErrorCode;

use crate::folder::{Folder, Links, explain, unreadable};
use crate::format::{self, Flaw, MAX_HEAD, MAX_KEY, MAX_VALUE};

/// Files being written have a folder to themselves, so that finding leftovers does not mean
/// reading a directory of any size.
const DRAFTS: &str = ".drafts";

/// Keeps a page of long keys from becoming one huge answer.
const MAX_PAGE_BYTES: usize = 1024 * 1024;

pub fn read(folder: &Folder, key: &str) -> Result<Option<String>> {
    let name = format::file_name(key);
    let Some(file) = load(folder, &name, MAX_HEAD + MAX_VALUE)? else {
        return Ok(None);
    };
    let value = format::value_of(key, &file).map_err(|flaw| flawed(&name, flaw))?;
    Ok(Some(value.to_owned()))
}

/// The caller holds the session lock.
pub fn write(folder: &Folder, key: &str, value: &str) -> Result<()> {
    if key.len() > MAX_KEY || value.len() > MAX_VALUE {
        return Err(Error::invalid("the key or the value is too long"));
    }
    let failed = |code| explain(code).context("can't write the entry, so nothing was changed");
    let (name, file) = (format::file_name(key), format::encode(key, value));
    let drafts = folder.subfolder(DRAFTS).map_err(failed)?;
    sweep(&drafts)?;
    loop {
        let draft = format!("{:032x}", u128::from_le_bytes(random_bytes()));
        let renamed = (drafts.create(&draft, file.as_bytes())).map(|()| drafts.rename(&draft, folder, &name));
        match renamed {
            Ok(Ok(())) => return folder.sync(),
            // Another store on this directory has another lock, and took the draft for a leftover.
            // Each call sweeps once, so this ends.
            Ok(Err(ErrorCode::NoEntry)) => {}
            Ok(Err(code)) | Err(code) => {
                // If this fails too, the next sweep gets it.
                let _ = drafts.unlink(&draft);
                return Err(failed(code));
            }
        }
    }
}

/// The caller holds the session lock.
pub fn remove(folder: &Folder, key: &str) -> Result<()> {
    let failed = |code| explain(code).context("can't delete the entry");
    // A killed writer's draft may hold this key's value.
    if folder.kind(DRAFTS, Links::Refuse).map_err(failed)?.is_some() {
        sweep(&folder.subfolder(DRAFTS).map_err(failed)?)?;
    }
    let name = format::file_name(key);
    match folder.unlink(&name) {
        Ok(()) => folder.sync(),
        // A read-only disk refuses before it looks for the name.
        Err(_) if folder.kind(&name, Links::Refuse) == Ok(None) => Ok(()),
        Err(ErrorCode::NoEntry) => Ok(()),
        Err(code) => Err(failed(code)),
    }
}

/// The cursor is the name of the last file that was read.
pub fn page(folder: &Folder, cursor: Option<&str>) -> Result<Page> {
    let mut names = folder.names()?;
    names.retain(|name| format::is_file_name(name) && cursor.is_none_or(|last| **name > *last));
    names.sort_unstable();
    // Each key costs a file read, so on a slow disk a page ends early instead of timing out.
    let reserve = clock::time_left() / 2;
    let (mut page, mut bytes) = (Page::default(), 0);
    for name in names {
        if let Some(head) = load(folder, &name, MAX_HEAD)? {
            let key = format::key_of(&name, &head).map_err(|flaw| flawed(&name, flaw))?;
            bytes += key.len();
            page.keys.push(key.to_owned());
        }
        let is_full = page.keys.len() == Page::MAX_KEYS || bytes >= MAX_PAGE_BYTES;
        if is_full || clock::time_left() < reserve {
            page.next = Some(name);
            break;
        }
    }
    Ok(page)
}

fn load(folder: &Folder, name: &str, limit: usize) -> Result<Option<Vec<u8>>> {
    match folder.read(name, Links::Refuse, limit) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(ErrorCode::NoEntry) => Ok(None),
        Err(code) => Err(unreadable(name, code)),
    }
}

/// Removes the drafts of writers that were killed.
fn sweep(drafts: &Folder) -> Result<()> {
    for name in drafts.names()? {
        // A leftover that won't go must not block every later write.
        let _ = drafts.unlink(&name);
    }
    Ok(())
}

fn flawed(name: &str, flaw: Flaw) -> Error {
    Error::other(format!("the file {name} {flaw}; store the secret again, or delete it"))
}

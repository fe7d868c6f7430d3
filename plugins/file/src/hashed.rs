//! credbay's own layout. Readers take no lock: a file is whole before it gets its name.

use credbay_sdk::{Error, Page, Result, clock, random_bytes};
use wasip2::filesystem::types::ErrorCode;

use crate::folder::{Folder, Links, explain, unreadable};
use crate::format::{self, Damage, MAX_HEAD, MAX_KEY, MAX_VALUE};

/// Files being written have a folder to themselves, so that finding leftovers does not mean
/// reading a directory of any size.
const DRAFTS: &str = ".drafts";

/// Keeps a page of long keys from becoming one huge answer.
const MAX_PAGE_BYTES: usize = 1024 * 1024;

/// The host takes the first page for a sample before it writes to a sealed store, and each key costs a file read.
const FIRST_PAGE: usize = 32;

/// A file whose key can't be read is listed under this prefix and its name. That hides neither the file
/// nor the other keys: reading that key gives the file's error, and deleting it removes the file.
const UNREADABLE: &str = "unreadable-file/";

pub fn read(folder: &Folder, key: &str) -> Result<Option<String>> {
    let name = format::file_name(key);
    let Some(file) = load(folder, &name, MAX_HEAD + MAX_VALUE)? else {
        return unreadable_file(folder, key).map_or(Ok(None), |(_, error)| Err(error));
    };
    let value = format::value_of(key, &file).map_err(|damage| damaged(&name, damage, "delete it"))?;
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
            // Each call sweeps only once, so this loop ends.
            Ok(Err(ErrorCode::NoEntry)) => {}
            Ok(Err(code)) | Err(code) => {
                // If the draft can't be removed now, the next write removes it.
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
    let name = unreadable_file(folder, key).map_or_else(|| format::file_name(key), |(name, _)| name.to_owned());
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
        if let Some(key) = key_in(folder, &name).unwrap_or_else(|_| Some(format!("{UNREADABLE}{name}"))) {
            bytes += key.len();
            page.keys.push(key);
        }
        let is_full = page.keys.len() == cursor.map_or(FIRST_PAGE, |_| Page::MAX_KEYS) || bytes >= MAX_PAGE_BYTES;
        if is_full || clock::time_left() < reserve {
            page.next = Some(name);
            break;
        }
    }
    Ok(page)
}

/// The errors of the files whose keys can't be read, among those that the first two pages list.
pub fn warnings(folder: &Folder) -> Result<Vec<String>> {
    let Page { mut keys, next } = page(folder, None)?;
    keys.extend(next.map(|cursor| page(folder, Some(&cursor))).transpose()?.unwrap_or_default().keys);
    Ok(keys.iter().filter_map(|key| unreadable_file(folder, key)).map(|(_, error)| error.to_string()).collect())
}

/// The file that a key with the `UNREADABLE` prefix stands for, and its error, as long as it has one.
fn unreadable_file<'a>(folder: &Folder, key: &'a str) -> Option<(&'a str, Error)> {
    let name = key.strip_prefix(UNREADABLE).filter(|name| format::is_file_name(name))?;
    Some((name, key_in(folder, name).err()?))
}

/// Nothing if the file has just been deleted.
fn key_in(folder: &Folder, name: &str) -> Result<Option<String>> {
    let Some(head) = load(folder, name, MAX_HEAD)? else {
        return Ok(None);
    };
    let removal = || format!("delete the file, or the key {UNREADABLE}{name} with `credbay secret rm`");
    format::key_of(name, &head).map(|key| Some(key.to_owned())).map_err(|damage| damaged(name, damage, &removal()))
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

fn damaged(name: &str, damage: Damage, removal: &str) -> Error {
    Error::other(match damage {
        format::NEWER => format!("the file {name} {damage}; upgrade credbay to read it"),
        _ => format!("the file {name} {damage}; restore it from a backup, store its secret again, or {removal}"),
    })
}

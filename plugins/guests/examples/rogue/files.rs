//! Reaching for files. A path is given as a preopened directory and a name from there.

use credbay_sdk::{Error, Result};
use wasip2::filesystem::preopens::get_directories;
use wasip2::filesystem::types::{Descriptor, DescriptorFlags, OpenFlags, PathFlags};

use crate::stopped;

pub fn attempt(words: &[&str]) -> Option<Result<String>> {
    let nothing = |()| String::new();
    Some(match *words {
        ["mounts"] => {
            let mounts: Vec<_> = get_directories().into_iter().map(|(_, at)| at).collect();
            Ok(format!("{mounts:?}"))
        }
        ["read", at, path] => read(at, path),
        ["write", at, path, text] => write(at, path, text).map(nothing),
        ["unlink", at, path] => mount(at).and_then(|dir| dir.unlink_file_at(path).map(nothing).map_err(stopped)),
        ["symlink", at, target, name] => {
            mount(at).and_then(|dir| dir.symlink_at(target, name).map(nothing).map_err(stopped))
        }
        ["hard-link", from, path, to, name] => link(from, path, to, name).map(nothing),
        _ => return None,
    })
}

fn mount(at: &str) -> Result<Descriptor> {
    let found = get_directories().into_iter().find(|(_, path)| path == at);
    Ok(found.ok_or_else(|| Error::other("nothing is mounted there"))?.0)
}

fn open(at: &str, path: &str, how: OpenFlags, flags: DescriptorFlags) -> Result<Descriptor> {
    let opened = mount(at)?.open_at(PathFlags::SYMLINK_FOLLOW, path, how, flags);
    opened.map_err(stopped)
}

fn read(at: &str, path: &str) -> Result<String> {
    let file = open(at, path, OpenFlags::empty(), DescriptorFlags::READ)?;
    let (bytes, _) = file.read(4096, 0).map_err(stopped)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn write(at: &str, path: &str, text: &str) -> Result<()> {
    let file = open(at, path, OpenFlags::CREATE | OpenFlags::TRUNCATE, DescriptorFlags::WRITE)?;
    file.write(text.as_bytes(), 0).map(drop).map_err(stopped)
}

fn link(from: &str, path: &str, to: &str, name: &str) -> Result<()> {
    let linked = mount(from)?.link_at(PathFlags::empty(), path, &mount(to)?, name);
    linked.map_err(stopped)
}

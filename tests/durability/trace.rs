//! What a command did to the disk, as strace saw it.

use std::path::{Path, PathBuf};

use crate::support::{Home, tool};

#[derive(Debug, PartialEq)]
pub enum Call {
    Write(PathBuf),
    Sync(PathBuf),
    Rename { from: PathBuf, to: PathBuf },
    MakeDirectory(PathBuf),
    Remove(PathBuf),
}

/// The calls that succeeded, in the order in which they ended.
#[derive(Debug)]
pub struct Trace(pub Vec<Call>);

impl Trace {
    /// Runs credbay to its success, and keeps the calls about files in the home.
    #[track_caller]
    pub fn of(home: &Home, args: &[&str], stdin: &str) -> Self {
        let log = home.root().join("strace.log");
        let calls = "trace=/^(p?write(64|v2?)?|f(data)?sync|rename(at2?)?|mkdir(at)?|unlink(at)?)$";
        let strace = home.command(tool("strace")).args(["-f", "-y", "-z", "-qq", "-s0", "-e", calls, "-o"]).arg(&log);
        strace.arg("credbay").args(args).stdin(stdin).run().ok();
        let mut calls: Vec<_> = home.read(log).lines().filter_map(parse).collect();
        calls.retain(|call| call.path().starts_with(home.dir()));
        Self(calls)
    }

    /// The first call after the one at `start` that syncs this file or directory.
    pub fn sync_after(&self, start: usize, path: &Path) -> Option<usize> {
        (start..self.0.len()).find(|index| self.0[*index] == Call::Sync(path.to_owned()))
    }
}

impl Call {
    pub fn replaces(&self, file: &Path) -> bool {
        matches!(self, Self::Rename { to, .. } if to == file)
    }

    pub fn path(&self) -> &Path {
        let (Self::Write(path)
        | Self::Sync(path)
        | Self::Rename { to: path, .. }
        | Self::MakeDirectory(path)
        | Self::Remove(path)) = self;
        path
    }
}

/// Reads a line such as `12 renameat(3</dir>, "old", 4</other>, "new") = 0`.
fn parse(line: &str) -> Option<Call> {
    let (name, arguments) = line.split_once(' ')?.1.trim_start().split_once('(')?;
    let (mut descriptor, mut named) = (PathBuf::new(), Vec::new());
    for argument in arguments.split(", ") {
        if let Some(quoted) = argument.strip_prefix('"') {
            named.push(descriptor.join(quoted.split('"').next()?));
        } else if let Some((_, path)) = argument.split_once('<') {
            descriptor = path.split('>').next()?.into();
        }
    }
    Some(match name {
        _ if name.contains("write") => Call::Write(descriptor),
        _ if name.contains("sync") => Call::Sync(descriptor),
        _ if name.starts_with("rename") => Call::Rename { to: named.pop()?, from: named.pop()? },
        _ if name.starts_with("mkdir") => Call::MakeDirectory(named.pop()?),
        _ => Call::Remove(named.pop()?),
    })
}

//! A directory that the host has opened, and its errors in plain words.

use credbay_sdk::{Error, ErrorKind, Result};
use wasip2::filesystem::preopens;
use wasip2::filesystem::types::{Descriptor, DescriptorFlags, DescriptorType, ErrorCode, OpenFlags, PathFlags};

/// The most that moves in one read or write.
const CHUNK: usize = 64 * 1024;

pub struct Folder(Descriptor);

/// Whether the last step of a path may be a symbolic link.
#[derive(Clone, Copy)]
pub enum Links {
    Follow,
    Refuse,
}

impl Links {
    fn flags(self) -> PathFlags {
        match self {
            Self::Follow => PathFlags::SYMLINK_FOLLOW,
            Self::Refuse => PathFlags::empty(),
        }
    }
}

impl Folder {
    pub fn preopened(at: &str) -> Option<Self> {
        let mut directories = preopens::get_directories().into_iter();
        directories.find_map(|(directory, path)| (path == at).then_some(Self(directory)))
    }

    /// A folder in this one, made if it is missing.
    pub fn subfolder(&self, name: &str) -> Result<Self, ErrorCode> {
        match self.0.create_directory_at(name) {
            Ok(()) | Err(ErrorCode::Exist) => {}
            Err(code) => return Err(code),
        }
        let flags = DescriptorFlags::READ | DescriptorFlags::MUTATE_DIRECTORY;
        let opened = (self.0).open_at(PathFlags::empty(), name, OpenFlags::DIRECTORY, flags);
        opened.map(Self)
    }

    /// What the name stands for, or nothing if there is no such name.
    pub fn kind(&self, name: &str, links: Links) -> Result<Option<DescriptorType>, ErrorCode> {
        match self.0.stat_at(links.flags(), name) {
            Ok(stat) => Ok(Some(stat.type_)),
            Err(ErrorCode::NoEntry) => Ok(None),
            Err(code) => Err(code),
        }
    }

    /// A file's first `limit` bytes.
    pub fn read(&self, name: &str, links: Links, limit: usize) -> Result<Vec<u8>, ErrorCode> {
        let file = (self.0).open_at(links.flags(), name, OpenFlags::empty(), DescriptorFlags::READ)?;
        let mut bytes = Vec::new();
        while bytes.len() < limit {
            // The host zeroes as much as is asked for, and most files are tiny.
            let wanted = (2048 + 2 * bytes.len()).min(CHUNK).min(limit - bytes.len());
            let (chunk, ended) = file.read(wanted as u64, bytes.len() as u64)?;
            bytes.extend(&chunk);
            if ended || chunk.is_empty() {
                break;
            }
        }
        Ok(bytes)
    }

    /// Writes a new file through to the disk.
    pub fn create(&self, name: &str, bytes: &[u8]) -> Result<(), ErrorCode> {
        let how = OpenFlags::CREATE | OpenFlags::EXCLUSIVE;
        let file = (self.0).open_at(PathFlags::empty(), name, how, DescriptorFlags::WRITE)?;
        let mut written = 0;
        while written < bytes.len() {
            let chunk = &bytes[written..bytes.len().min(written + CHUNK)];
            match file.write(chunk, written as u64)? {
                0 => return Err(ErrorCode::InsufficientSpace),
                count => written += count as usize,
            }
        }
        file.sync()
    }

    pub fn rename(&self, name: &str, to: &Self, new_name: &str) -> Result<(), ErrorCode> {
        self.0.rename_at(name, &to.0, new_name)
    }

    pub fn unlink(&self, name: &str) -> Result<(), ErrorCode> {
        self.0.unlink_file_at(name)
    }

    /// Makes renames and removals survive a power cut.
    pub fn sync(&self) -> Result<()> {
        use ErrorCode::{Access, Invalid, NotPermitted, Unsupported};
        match self.0.sync() {
            // Windows and some network disks can't sync a directory at all.
            Ok(()) | Err(Access | Invalid | NotPermitted | Unsupported) => Ok(()),
            Err(code) => Err(explain(code).context("the change may not have reached the disk")),
        }
    }

    /// Every name in it, in no order.
    pub fn names(&self) -> Result<Vec<String>> {
        let failed = |code| explain(code).context("can't list the directory");
        let entries = self.0.read_directory().map_err(failed)?;
        let mut names = Vec::new();
        loop {
            match entries.read_directory_entry() {
                Ok(Some(entry)) => names.push(entry.name),
                Ok(None) => return Ok(names),
                // A name that is not text can't be a key's, and one that was just deleted needn't be listed.
                Err(ErrorCode::IllegalByteSequence | ErrorCode::NoEntry) => {}
                Err(code) => return Err(failed(code)),
            }
        }
    }
}

pub fn explain(code: ErrorCode) -> Error {
    use ErrorKind::{Denied, Other, Unavailable};
    let (kind, cause) = match code {
        ErrorCode::InsufficientSpace => (Unavailable, "the disk is full"),
        ErrorCode::Quota => (Unavailable, "the disk quota is used up"),
        ErrorCode::FileTooLarge => (Unavailable, "the file would be larger than is allowed"),
        ErrorCode::ReadOnly => (Denied, "the disk is read-only"),
        ErrorCode::Access => (Denied, "permission denied; check its owner and mode"),
        ErrorCode::NotPermitted => (Denied, "it is read-only, or leads out of the directory"),
        ErrorCode::Loop => (Other, "it is a symbolic link that can't be followed"),
        ErrorCode::IsDirectory | ErrorCode::BadDescriptor => (Other, "it is not a file"),
        ErrorCode::NotDirectory => (Other, "a file stands where a directory should be"),
        ErrorCode::NoEntry => (Unavailable, "it has just been removed"),
        // wasmtime reports every error that it has no code for as `io`.
        ErrorCode::Io => (Unavailable, "the disk is read-only, over quota or failing"),
        other => (Other, other.name()),
    };
    Error::new(kind, cause)
}

pub fn unreadable(name: &str, code: ErrorCode) -> Error {
    explain(code).context(format_args!("can't read the file {name}"))
}

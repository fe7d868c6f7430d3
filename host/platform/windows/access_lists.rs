//! Making files private by their access list (DACL), and reading it.
//!
//! A private directory hands its list down, which is what protects the files that a plugin makes.

#![allow(unsafe_code)]

use std::ffi::{OsStr, c_void};
use std::fs::{File, OpenOptions};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::Path;
use std::ptr::null_mut;
use std::{io, slice};

use windows_sys::Win32::Foundation::{GENERIC_ALL, GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE, LocalFree};
use windows_sys::Win32::Security::Authorization::{
    ConvertSidToStringSidW, ConvertStringSecurityDescriptorToSecurityDescriptorW, GetSecurityInfo, SDDL_REVISION_1,
    SE_FILE_OBJECT,
};
use windows_sys::Win32::Security::{
    ACCESS_ALLOWED_ACE, ACE_HEADER, ACL, DACL_SECURITY_INFORMATION, GetAce, GetTokenInformation, INHERIT_ONLY_ACE,
    OWNER_SECURITY_INFORMATION, PSID, SECURITY_ATTRIBUTES, SetKernelObjectSecurity, TOKEN_QUERY, TOKEN_USER, TokenUser,
};
use windows_sys::Win32::Storage::FileSystem::{
    CREATE_NEW, CreateDirectoryW, CreateFileW, DELETE, FILE_APPEND_DATA, FILE_ATTRIBUTE_NORMAL, FILE_DELETE_CHILD,
    FILE_FLAG_BACKUP_SEMANTICS, FILE_SHARE_DELETE, FILE_SHARE_READ, FILE_SHARE_WRITE, FILE_WRITE_DATA, READ_CONTROL,
    WRITE_DAC, WRITE_OWNER,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, OpenProcessToken};

use super::checked;
use crate::platform::{Permissions, files};

const EVERYONE: &str = "S-1-1-0";
/// Everyone, Authenticated Users and Users.
const ALL_USERS: [&str; 3] = [EVERYONE, "S-1-5-11", "S-1-5-32-545"];
/// SYSTEM and Administrators, who can take any file anyway, as root can.
const ADMINISTRATORS: [&str; 2] = ["S-1-5-18", "S-1-5-32-544"];
/// CREATOR OWNER and OWNER RIGHTS, which stand for whoever owns a file.
const OWNER: [&str; 2] = ["S-1-3-0", "S-1-3-4"];

const ACCESS_ALLOWED_ACE_TYPE: u8 = 0;
const ACCESS_DENIED_ACE_TYPE: u8 = 1;

/// The rights by which a file or a directory's entry can be replaced.
const REPLACE: u32 = GENERIC_ALL | WRITE_DAC | WRITE_OWNER | DELETE | FILE_DELETE_CHILD;
/// The rights to change a file. On a directory they only let entries be added, as on a sticky one on Unix.
const WRITE: u32 = GENERIC_WRITE | FILE_WRITE_DATA | FILE_APPEND_DATA;

pub fn create_private_directory(path: &Path) -> io::Result<()> {
    let descriptor = Descriptor::private_with("")?;
    // SAFETY: the name ends in NUL, and it and the descriptor outlive the call.
    checked(unsafe { CreateDirectoryW(wide_path(path)?.as_ptr(), &descriptor.attributes()) })
}

/// The list is given at creation, because whoever opened the file before a later change would keep their access.
pub fn create_private_file(path: &Path) -> io::Result<File> {
    let (name, descriptor) = (wide_path(path)?, Descriptor::private_with("")?);
    let rights = GENERIC_READ | GENERIC_WRITE | WRITE_DAC;
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: as for a directory. A valid handle is new, so the `File` is its only owner.
    unsafe {
        let attributes = descriptor.attributes();
        match CreateFileW(name.as_ptr(), rights, sharing, &attributes, CREATE_NEW, FILE_ATTRIBUTE_NORMAL, null_mut()) {
            INVALID_HANDLE_VALUE => Err(io::Error::last_os_error()),
            handle => Ok(File::from_raw_handle(handle)),
        }
    }
}

pub fn plain_file() -> OpenOptions {
    OpenOptions::new()
}

pub fn permissions_of_path(path: &Path) -> io::Result<Permissions> {
    permissions_of_file(&open(path, READ_CONTROL)?)
}

/// Entries that deny are ignored, which can only make a file seem more open than it is.
pub fn permissions_of_file(file: &File) -> io::Result<Permissions> {
    let (list, user) = (AccessList::of(file)?, current_user()?);
    let is_other = |sid: &str| sid != user && !ADMINISTRATORS.contains(&sid) && !OWNER.contains(&sid);
    let others = || list.allowed.iter().filter(|entry| is_other(&entry.sid));
    let having = |rights: u32| others().filter(move |entry| !entry.is_inherit_only && entry.rights & rights != 0);
    let replacing = if file.metadata()?.is_dir() { REPLACE } else { REPLACE | WRITE };
    Ok(Permissions {
        is_private: !is_other(&list.owner) && others().next().is_none(),
        can_others_replace: is_other(&list.owner) || having(replacing).next().is_some(),
        is_writable_by_all: having(REPLACE | WRITE).any(|entry| ALL_USERS.contains(&entry.sid.as_str())),
    })
}

/// Whether this user owns the file. What an administrator makes belongs to that group.
pub fn is_users_own(path: &Path) -> io::Result<bool> {
    let owner = AccessList::of(&open(path, READ_CONTROL)?)?.owner;
    Ok(owner == current_user()? || ADMINISTRATORS.contains(&owner.as_str()))
}

pub fn copy_permissions(from: &Path, to: &File) -> io::Result<()> {
    AccessList::of(&open(from, READ_CONTROL)?)?.descriptor.apply_to(to)
}

pub fn make_private(path: &Path) -> io::Result<()> {
    Descriptor::private_with("")?.apply_to(&open(path, WRITE_DAC)?)
}

pub fn let_all_read(path: &Path) -> io::Result<()> {
    Descriptor::private_with(&format!("(A;OICI;FRFX;;;{EVERYONE})"))?.apply_to(&open(path, WRITE_DAC)?)
}

/// A file's name says whether it is a program.
pub fn make_executable(_: &Path) -> io::Result<()> {
    Ok(())
}

/// Opens a directory too.
fn open(path: &Path, rights: u32) -> io::Result<File> {
    OpenOptions::new().access_mode(rights).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// Memory that Windows has allocated for us.
struct LocalMemory(*mut c_void);

impl Drop for LocalMemory {
    fn drop(&mut self) {
        // SAFETY: the pointer is null or from LocalAlloc, and this is its only owner.
        unsafe { LocalFree(self.0) };
    }
}

/// A security descriptor.
struct Descriptor(LocalMemory);

impl Descriptor {
    /// Full access for this user and the administrators, then `more` entries in SDDL. Nothing is inherited.
    fn private_with(more: &str) -> io::Result<Self> {
        let user = current_user()?;
        let entries = [user.as_str()].into_iter().chain(ADMINISTRATORS).map(|sid| format!("(A;OICI;FA;;;{sid})"));
        let text = wide(format!("D:P{}{more}", entries.collect::<String>()).as_ref())?;
        let mut descriptor = null_mut();
        // SAFETY: the text ends in NUL, and the size may be left out.
        checked(unsafe {
            ConvertStringSecurityDescriptorToSecurityDescriptorW(
                text.as_ptr(),
                SDDL_REVISION_1,
                &mut descriptor,
                null_mut(),
            )
        })?;
        Ok(Self(LocalMemory(descriptor)))
    }

    fn attributes(&self) -> SECURITY_ATTRIBUTES {
        let size = size_of::<SECURITY_ATTRIBUTES>() as u32;
        SECURITY_ATTRIBUTES { nLength: size, lpSecurityDescriptor: self.0.0, bInheritHandle: 0 }
    }

    fn apply_to(&self, file: &File) -> io::Result<()> {
        // SAFETY: the handle and the descriptor are valid while they are borrowed.
        checked(unsafe { SetKernelObjectSecurity(file.as_raw_handle(), DACL_SECURITY_INFORMATION, self.0.0) })
    }
}

struct AccessList {
    descriptor: Descriptor,
    owner: String,
    allowed: Vec<Entry>,
}

struct Entry {
    sid: String,
    rights: u32,
    /// It holds only for what is made inside the directory.
    is_inherit_only: bool,
}

impl Entry {
    fn open_to_all() -> Self {
        Self { sid: EVERYONE.to_owned(), rights: u32::MAX, is_inherit_only: false }
    }
}

impl AccessList {
    fn of(file: &File) -> io::Result<Self> {
        let (mut owner, mut list, mut descriptor) = (null_mut(), null_mut(), null_mut());
        let (handle, wanted) = (file.as_raw_handle(), OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION);
        // SAFETY: the handle is valid, and the parts that aren't wanted may be left out.
        let status = unsafe {
            GetSecurityInfo(
                handle,
                SE_FILE_OBJECT,
                wanted,
                &mut owner,
                null_mut(),
                &mut list,
                null_mut(),
                &mut descriptor,
            )
        };
        if status != 0 {
            return Err(io::Error::from_raw_os_error(status.cast_signed()));
        }
        let descriptor = Descriptor(LocalMemory(descriptor));
        // A file system such as FAT has neither, and lets everybody do everything.
        if owner.is_null() || list.is_null() {
            return Ok(Self { descriptor, owner: EVERYONE.to_owned(), allowed: vec![Entry::open_to_all()] });
        }
        // SAFETY: both point into the descriptor, which is still allocated.
        let (owner, allowed) = unsafe { (sid_text(owner)?, allowing_entries(list)?) };
        Ok(Self { descriptor, owner, allowed })
    }
}

/// # Safety
/// `list` must point to a valid access list.
unsafe fn allowing_entries(list: *const ACL) -> io::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    // SAFETY: GetAce gives a pointer into the list. Every entry starts with a header, which names its type.
    unsafe {
        for index in 0..(*list).AceCount {
            let mut entry = null_mut();
            checked(GetAce(list, index.into(), &mut entry))?;
            let header = entry.cast::<ACE_HEADER>().read();
            let entry = entry.cast::<ACCESS_ALLOWED_ACE>();
            match header.AceType {
                ACCESS_DENIED_ACE_TYPE => {}
                ACCESS_ALLOWED_ACE_TYPE => entries.push(Entry {
                    sid: sid_text((&raw mut (*entry).SidStart).cast())?,
                    rights: (*entry).Mask,
                    is_inherit_only: u32::from(header.AceFlags) & INHERIT_ONLY_ACE != 0,
                }),
                // An entry with a condition may let anyone in.
                _ => entries.push(Entry::open_to_all()),
            }
        }
    }
    Ok(entries)
}

/// The SID of the user that this process runs as.
fn current_user() -> io::Result<String> {
    // This is aligned for TOKEN_USER, and has room for it and the longest SID.
    let mut buffer = [0_u64; 16];
    let (mut token, mut length) = (null_mut(), 0);
    // SAFETY: the token is new, so it has one owner. The SID that TOKEN_USER points to is in the buffer.
    unsafe {
        checked(OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &mut token))?;
        let _owned = std::os::windows::io::OwnedHandle::from_raw_handle(token);
        let (size, buffer) = (size_of_val(&buffer) as u32, buffer.as_mut_ptr());
        checked(GetTokenInformation(token, TokenUser, buffer.cast(), size, &mut length))?;
        sid_text((*buffer.cast::<TOKEN_USER>()).User.Sid)
    }
}

/// # Safety
/// `sid` must point to a valid SID.
unsafe fn sid_text(sid: PSID) -> io::Result<String> {
    let mut text = null_mut();
    // SAFETY: on success, `text` is a new string that ends in NUL.
    unsafe {
        checked(ConvertSidToStringSidW(sid, &mut text))?;
        let _owned = LocalMemory(text.cast());
        let length = (0..).take_while(|index| *text.add(*index) != 0).count();
        Ok(String::from_utf16_lossy(slice::from_raw_parts(text, length)))
    }
}

/// A resolved path has the prefix `\\?\`, which lifts the limit of 260 characters.
fn wide_path(path: &Path) -> io::Result<Vec<u16>> {
    wide(files::resolved(&std::path::absolute(path)?).as_os_str())
}

fn wide(text: &OsStr) -> io::Result<Vec<u16>> {
    match text.encode_wide().any(|unit| unit == 0) {
        true => Err(io::ErrorKind::InvalidFilename.into()),
        false => Ok(text.encode_wide().chain([0]).collect()),
    }
}

//! What the tests do differently on Windows.

use std::ffi::OsString;
use std::path::{MAIN_SEPARATOR_STR, Path, PathBuf};
use std::{env, fs};

/// Text with the system's own separator in place of each `/`.
pub fn native(text: &str) -> String {
    text.replace('/', MAIN_SEPARATOR_STR)
}

/// A program's file: on Windows, with `.exe` added.
pub fn executable(path: impl AsRef<Path>) -> PathBuf {
    let mut path = path.as_ref().as_os_str().to_owned();
    path.push(env::consts::EXE_SUFFIX);
    path.into()
}

/// Gives a program another name, and returns its file. On Windows a symbolic link would need a privilege.
pub fn link(program: &Path, name: &Path) -> PathBuf {
    let file = executable(name);
    #[cfg(unix)]
    std::os::unix::fs::symlink(program, &file).unwrap();
    #[cfg(windows)]
    fs::hard_link(program, &file).or_else(|_| fs::copy(program, &file).map(drop)).unwrap();
    file
}

/// The folders that give a test's commands `sh` and its like.
pub fn system_path() -> impl Iterator<Item = PathBuf> {
    #[cfg(unix)]
    return ["/usr/bin", "/bin"].into_iter().map(PathBuf::from);
    #[cfg(windows)]
    return [super::unix_tools::directory().to_owned(), Path::new(&system_root()).join("System32")].into_iter();
}

/// The variable that names the home directory.
pub const HOME: &str = if cfg!(windows) { "USERPROFILE" } else { "HOME" };

/// The variables that lead a program to this home and this temporary folder.
pub(super) fn variables(home: &Path, temporary: &Path) -> Vec<(&'static str, OsString)> {
    if !cfg!(windows) {
        return vec![(HOME, home.into()), ("TMPDIR", temporary.into())];
    }
    // Windows' shell finds these from the home directory, but only if they exist.
    let [roaming, local] = ["Roaming", "Local"].map(|name| home.join("AppData").join(name));
    [&roaming, &local].into_iter().for_each(|folder| fs::create_dir_all(folder).unwrap());
    vec![
        (HOME, home.into()),
        ("APPDATA", roaming.into()),
        ("LOCALAPPDATA", local.into()),
        ("TMP", temporary.into()),
        // Windows' sockets don't work without it.
        ("SystemRoot", system_root()),
    ]
}

fn system_root() -> OsString {
    env::var_os("SystemRoot").unwrap()
}

/// A path with no link or short name in it, and without the `\\?\` that Windows then puts first.
pub(super) fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap().to_str().unwrap().trim_start_matches(r"\\?\").into()
}

/// Leaves only the owner able to write a folder and its files, whatever the umask. Windows' temporary folder is so
/// already.
pub fn close_to_others(folder: &Path) {
    #[cfg(unix)]
    for path in super::files_under(folder).into_iter().chain([folder.to_owned()]) {
        set_mode(&path, if path.is_dir() { 0o755 } else { 0o644 });
    }
    assert!(folder.is_dir());
}

#[cfg(unix)]
pub fn mode(path: impl AsRef<Path>) -> u32 {
    std::os::unix::fs::MetadataExt::mode(&fs::metadata(path).unwrap()) & 0o777
}

#[cfg(unix)]
pub fn set_mode(path: impl AsRef<Path>, mode: u32) {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode)).unwrap();
}

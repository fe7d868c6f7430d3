//! Who may read and write credbay's files. Lists are given in SDDL, where `WD` is everyone.
#![allow(unsafe_code)]

use std::os::windows::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io, ptr};

use windows_sys::Win32::Security::Authorization::{
    ConvertSecurityDescriptorToStringSecurityDescriptorW, ConvertStringSecurityDescriptorToSecurityDescriptorW,
};
use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION as DACL, GetFileSecurityW, SetFileSecurityW};

use crate::support::{Home, await_that, files_under, home_with, pinned, put, repository};

fn wide(text: impl AsRef<std::ffi::OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}

#[track_caller]
fn check(status: i32) {
    assert_ne!(status, 0, "{}", io::Error::last_os_error());
}

fn access_list(path: &Path) -> String {
    let (mut descriptor, mut text, mut length) = ([0u64; 512], ptr::null_mut(), 0);
    let descriptor = descriptor.as_mut_ptr().cast();
    // SAFETY: The buffer has 4096 bytes, and the text that Windows allocates is never freed.
    unsafe {
        check(GetFileSecurityW(wide(path).as_ptr(), DACL, descriptor, 4096, &mut length));
        check(ConvertSecurityDescriptorToStringSecurityDescriptorW(descriptor, 1, DACL, &mut text, &mut length));
        String::from_utf16_lossy(std::slice::from_raw_parts(text, length as usize))
    }
}

/// Lets everyone do anything with it, and with what is later made in it.
fn open_to_everyone(path: &Path) {
    let (list, mut descriptor) = (wide("D:(A;OICI;FA;;;WD)"), ptr::null_mut());
    // SAFETY: Both strings end in NUL, and the descriptor that Windows allocates is never freed.
    unsafe {
        check(ConvertStringSecurityDescriptorToSecurityDescriptorW(list.as_ptr(), 1, &mut descriptor, ptr::null_mut()));
        check(SetFileSecurityW(wide(path).as_ptr(), DACL, descriptor));
    }
    assert!(access_list(path).contains(";WD)"));
}

#[track_caller]
fn assert_private(path: &Path) {
    let list = access_list(path);
    let is_open = [";WD)", ";AU)", ";BU)", "NO_ACCESS_CONTROL"].iter().any(|others| list.contains(others));
    assert!(list.starts_with("D:") && !is_open, "{} has {list}", path.display());
}

#[test]
fn what_is_made_in_a_folder_that_is_open_to_everyone_is_private() {
    let home = Home::new();
    fs::create_dir_all(home.credbay_path("state")).unwrap();
    ["", "state"].into_iter().for_each(|folder| open_to_everyone(&home.credbay_path(folder)));
    home.store("a.example", "t0ken").silent();
    for made in ["data", "data/local", "state/keys", "state/audit.log"] {
        assert_private(&home.credbay_path(made));
    }
}

#[test]
fn a_secret_file_is_private_and_ends_with_the_command() {
    let (home, temporary) = (Home::new(), |home: &Home| home.root().join("tmp"));
    put(&home, "local", "k", "value");
    open_to_everyone(&temporary(&home));
    let (input, release) = io::pipe().unwrap();
    let exec = home.credbay(["exec", "--secret-file", "F=local:k", "--", "sh", "-c", "cat $F; touch started; cat"]);
    let running = exec.stdin_from(input).spawn();
    await_that(|| home.work().join("started").exists());
    let [file] = files_under(temporary(&home)).try_into().unwrap();
    assert_private(&file);
    assert_private(file.parent().unwrap());
    drop(release);
    running.wait().ok().stdout_is("value");
    assert_eq!(fs::read_dir(temporary(&home)).unwrap().count(), 0);
}

/// The env plugin as a third party's, which is compiled on first use.
fn home_with_third_party() -> Home {
    let plugin = pinned(&repository().join("host/bundled/env.wasm"));
    home_with(&format!(
        "[stores.acme]\n{plugin}\nhosts = ['a.example']\ntimeout = '5m'\nallow.env = ['CREDBAY_TOKEN_*']"
    ))
}

/// Gets an answer, and tells whether that took a compile.
fn compiles(home: &Home) -> bool {
    let get = home.helper(["get", "a.example"]).env("CREDBAY_TOKEN_a_example", "t0ken");
    get.env("CREDBAY_LOG", "debug").run().token("t0ken").mentions("compiling")
}

#[test]
fn compiled_code_that_others_can_write_is_not_loaded() {
    let home = home_with_third_party();
    assert_eq!([compiles(&home), compiles(&home)], [true, false]);
    let size = |file: &PathBuf| file.metadata().unwrap().len();
    let entry = files_under(home.credbay_path("cache")).into_iter().max_by_key(size).unwrap();
    for path in [&entry, entry.parent().unwrap()] {
        assert_private(path);
        assert!(!compiles(&home));
        open_to_everyone(path);
        assert!(compiles(&home), "{}", path.display());
    }
}

#[test]
fn a_policy_that_others_can_write_stops_everything() {
    for opened in ["etc/policy.toml", "etc"] {
        let mut home = Home::new();
        let policy = home.write("etc/policy.toml", "revoked = []");
        home.set_env("CREDBAY_POLICY", policy).get("a.example").absent();
        open_to_everyone(&home.path(opened));
        home.get("a.example").fails("others can write to");
    }
}

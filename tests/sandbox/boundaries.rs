//! Grants that are refused, although the user wrote them.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::symlink;
use std::path::Path;

use super::rogue::{rogue, table};
use crate::support::{Home, guest};

fn dirs(path: &Path, write: bool) -> String {
    format!("allow.dirs = [{{ path = {path:?}, at = \"/in\", write = {write} }}]")
}

#[track_caller]
fn refuses(home: &Home, path: &Path, write: bool, overlapped: &str) {
    home.configure_rogue(&dirs(path, write));
    home.stops("mounts", "is refused").stderr_has(overlapped);
}

#[test]
fn no_grant_covers_the_config_the_key_or_another_stores_data() {
    let home = rogue("");
    home.store("a.example", "t0ken").silent();
    for (path, overlapped) in [
        (home.credbay_path(""), "the config"),
        (home.dir(), "the config"),
        (home.credbay_path("state"), "the key"),
        (home.credbay_path("state/sessions"), "the sessions"),
        (home.credbay_path("data"), "private data"),
        (home.credbay_path("data/local"), "private data"),
    ] {
        refuses(&home, &path, false, overlapped);
    }
}

#[test]
fn a_link_or_dots_in_the_grant_hide_no_overlap() {
    let home = rogue("");
    home.store("a.example", "t0ken").silent();
    #[cfg(unix)]
    {
        symlink(home.credbay_path("state"), home.path("harmless")).unwrap();
        refuses(&home, &home.path("harmless"), false, "the key");
    }
    fs::create_dir(home.path("beside")).unwrap();
    refuses(&home, &home.path("beside/../credbay/state"), false, "the key");
    refuses(&home, &home.path("missing/../credbay/state"), true, "the key");
}

#[test]
fn the_cache_may_be_read_but_never_written() {
    let home = rogue("");
    home.gives("say compiled", "compiled");
    for path in ["cache", "cache/compiled"].map(|path| home.credbay_path(path)) {
        refuses(&home, &path, true, "the compile cache");
        home.configure_rogue(&dirs(&path, false));
        home.gives("mounts", "[\"/in\"]");
    }
}

#[test]
fn no_write_grant_covers_a_plugin_the_executable_or_the_installed_helper() {
    let home = rogue("");
    refuses(&home, &home.credbay_path("plugins"), true, "the plugins");
    for installed in [".terraform.d/plugins", ".local/bin", "bin", ".cargo"] {
        refuses(&home, &home.path(installed), true, "the installed helper");
    }

    let plugin = home.write("kept/rogue.wasm", fs::read(guest("rogue")).unwrap());
    home.config(table("rogue", &plugin, &dirs(&home.path("kept"), true)));
    home.stops("mounts", "overlaps a plugin");

    let executable = home.copy_of_credbay("programs/credbay");
    home.configure_rogue(&dirs(&home.path("programs"), true));
    let run = home.command(executable).args(["secret", "get", "--store", "rogue", "mounts"]);
    run.run().fails("credbay's executable");
}

#[test]
fn no_grant_covers_a_key_that_comes_from_a_source() {
    let home = Home::new();
    home.write("keys/ring", "unread");
    let with_key = |source: &str, grant: &str| {
        home.config(format!("[key]\n{source}\n{}", table("rogue", &guest("rogue"), grant)));
        home.stops("mounts", "the key ring");
    };
    with_key("file = \"~/keys/ring\"", &dirs(&home.path("keys"), false));
    with_key("env = \"ACME_RING\"", "allow.env = [\"ACME_*\"]");
}

#[test]
fn no_write_grant_covers_a_path_that_the_host_follows() {
    let home = Home::new();
    home.write("shared/token", "t0ken");
    let source = "settings.secret = { file = \"~/shared/token\" }";
    home.configure_rogue(&format!("{source}\n{}", dirs(&home.path("shared"), true)));
    home.stops("mounts", "could put a link");
}

#[test]
#[cfg(unix)]
fn no_write_grant_covers_the_middle_or_the_missing_end_of_a_chain_of_links() {
    let home = Home::new();
    symlink("shared/token", home.path("token")).unwrap();
    fs::create_dir(home.path("shared")).unwrap();
    let source = "settings.secret = { first = [{ file = \"~/token\" }] }";
    home.configure_rogue(&format!("{source}\n{}", dirs(&home.path("shared"), true)));
    home.stops("mounts", "could put a link");
    symlink(home.write("elsewhere", "t0ken"), home.path("shared/token")).unwrap();
    home.stops("mounts", "could put a link");
}

#[test]
fn a_bundled_plugin_has_the_same_boundaries() {
    let home = Home::new();
    home.store("a.example", "t0ken").silent();
    home.config(
        "[stores.mounted]\nplugin = \"file\"\nseal = false\nread_only = true\n\
         settings = { dir = \"state\", layout = \"plain\" }",
    );
    home.attempt_in("mounted", "keys").run().fails("is refused").stdout_is("");
}

#[test]
fn a_grant_that_is_not_exact_or_not_encrypted_is_a_config_error() {
    for (grant, cause) in [
        ("http = [\"https://*.invalid\"]", "exact"),
        ("http = [\"https://secrets.invalid/only/here\"]", "whole origin"),
        ("http = [\"http://secrets.invalid\"]", "loopback only"),
        ("http = [\"https://user:hunter2@secrets.invalid\"]", "password"),
        ("env = [\"*\"]", "grant them all"),
    ] {
        let home = rogue(&format!("allow.{grant}"));
        home.attempt("say it-ran").run().fails(cause).stdout_is("").hides("hunter2");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn no_grant_reaches_a_process_or_a_device() {
    let home = rogue("");
    symlink("/proc/self", home.path("harmless")).unwrap();
    for path in ["/proc", "/proc/self", "/proc/self/cwd", "/dev", "/dev/fd", "/dev/shm/..", "/sys/class", "~/harmless"]
    {
        refuses(&home, Path::new(path), false, "processes and devices");
    }
    let in_memory = tempfile::tempdir_in("/dev/shm").unwrap();
    home.configure_rogue(&dirs(in_memory.path(), true));
    home.attempt("mounts").run().ok().stdout_has("/in");
}

#[test]
#[cfg(unix)]
fn no_write_grant_covers_a_folder_on_path_or_a_program_that_is_found_there() {
    let mut home = rogue("");
    let program = home.script("tools/corp-login", "echo t0ken");
    symlink(program, home.bin().join("corp-login")).unwrap();
    for naming_it in ["allow.programs.login = ['corp-login']", "settings.dir.command = ['corp-login']"] {
        let other = format!("[stores.other]\nplugin = 'file'\n{naming_it}");
        home.config(table("rogue", &guest("rogue"), &dirs(&home.path("tools"), true)) + &other);
        home.stops("mounts", "is refused").stderr_has("corp-login");
    }
    home.set_env("PATH", std::env::join_paths([home.path("empty/bin"), home.bin()]).unwrap());
    refuses(&home, &home.path("empty"), true, "a folder on PATH");
}

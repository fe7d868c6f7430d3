//! The plain layout: a folder of mounted Kubernetes or Docker secrets.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::symlink;

use super::secret;
use crate::support::{Home, Outcome, snapshot};

fn mount(read_only: bool) -> Home {
    let home = Home::new();
    fs::create_dir(home.path("mount")).unwrap();
    home.config(format!(
        r#"[stores.mounted]
        plugin = "file"
        hosts = ["*.example"]
        seal = false
        read_only = {read_only}
        settings = {{ dir = "~/mount", layout = "plain" }}"#
    ));
    home
}

fn get(home: &Home, key: &str) -> Outcome {
    secret(home, "get", "mounted", key).run()
}

/// Updates the folder as the kubelet does.
#[cfg(unix)]
fn publish(home: &Home, stamp: &str, token: &str) {
    home.write(format!("mount/..{stamp}/a.example"), token);
    symlink(format!("..{stamp}"), home.path("mount/..data_tmp")).unwrap();
    fs::rename(home.path("mount/..data_tmp"), home.path("mount/..data")).unwrap();
    let _ = symlink("..data/a.example", home.path("mount/a.example"));
}

#[test]
fn a_file_name_is_a_key_and_its_text_is_kept_exactly() {
    let home = mount(true);
    home.write("mount/db_password", "\u{feff} é\r\n");
    home.write("mount/a.example", "t0ken\n");
    get(&home, "db_password").ok().stdout_is("\u{feff} é\r\n");
    home.get("a.example").token("t0ken");
    home.get("b.example").absent();
}

#[test]
#[cfg(unix)]
fn kubernetes_links_are_followed_and_its_own_entries_are_not_keys() {
    let home = mount(true);
    publish(&home, "2030_01", "old");
    home.get("a.example").token("old");
    publish(&home, "2030_02", "new");
    home.get("a.example").token("new");
    home.write("mount/.dockerconfigjson", "{}");
    home.write("mount/folder/inner", "x");
    let keys = super::listed(home.credbay(["secret", "list", "--store", "mounted"]).run());
    assert_eq!(keys, [".dockerconfigjson", "a.example"]);
}

#[test]
fn a_key_is_never_a_path() {
    let home = mount(true);
    #[cfg(unix)]
    publish(&home, "2030_01", "the-secret");
    #[cfg(windows)]
    home.write("mount/a.example", "the-secret");
    home.write("mount/folder/inner", "the-secret");
    let outside = home.write("outside", "the-secret");
    let absent = get(&home, "KEY").failed().stderr;
    let paths = ["../outside", "folder/inner", "./a.example", "..data/a.example", "..", ".", "folder"];
    for key in paths.into_iter().chain([outside.to_str().unwrap()]) {
        get(&home, key).failed().stdout_is("").stderr_is(&absent.replace("KEY", key));
    }
    // Windows reads these as paths too, or as other names of a file.
    for key in [r"..\outside", r"folder\inner", "a.example::$DATA", "C:a.example", "NUL"] {
        get(&home, key).failed().stdout_is("");
    }
    get(&home, &"n".repeat(1024)).failed().hides("too long");
}

#[test]
#[cfg(unix)]
fn a_link_that_leaves_the_folder_or_leads_nowhere_is_an_error() {
    let home = mount(true);
    home.write("outside", "the-secret");
    symlink("../outside", home.path("mount/out.example")).unwrap();
    symlink("..data/gone", home.path("mount/gone.example")).unwrap();
    home.get("out.example").fails("leads out of the directory").hides("the-secret");
    home.get("gone.example").fails("a link to nothing");
}

#[test]
fn a_file_that_is_not_text_or_is_too_large_is_an_error() {
    let home = mount(true);
    home.write("mount/binary", b"\xff\xfe");
    home.write("mount/largest", "x".repeat(1 << 20));
    home.write("mount/larger", "x".repeat((1 << 20) + 1));
    home.write("mount/huge", "x".repeat(8 << 20));
    get(&home, "binary").fails("not UTF-8");
    assert_eq!(get(&home, "largest").ok().stdout.len(), 1 << 20);
    get(&home, "larger").fails("1 MiB");
    get(&home, "huge").fails("1 MiB");
}

#[test]
#[cfg(unix)]
fn a_pipe_is_refused_without_being_opened() {
    let home = mount(true);
    home.command("mkfifo").arg(home.path("mount/a.example")).run().ok();
    home.get("a.example").fails("not a regular file");
}

#[test]
fn a_missing_folder_is_an_error_and_not_an_empty_store() {
    for read_only in [true, false] {
        let home = mount(read_only);
        fs::remove_dir(home.path("mount")).unwrap();
        home.get("a.example").fails("mounted").stdout_is("");
    }
}

#[test]
fn it_is_never_written_even_without_read_only() {
    let home = mount(false);
    home.write("mount/key", "value");
    let before = snapshot(home.path("mount"));
    secret(&home, "set", "mounted", "key").stdin("new").run().failed();
    secret(&home, "rm", "mounted", "key").run().failed();
    assert_eq!(snapshot(home.path("mount")), before);
}

#[test]
fn a_wrong_layout_or_a_plain_one_without_a_folder_names_the_setting() {
    let home = Home::new();
    for (layout, blamed) in [("flat", "`layout`"), ("plain", "`dir`")] {
        home.config(format!("[stores.local.settings]\nlayout = \"{layout}\""));
        home.get("a.example").fails(blamed);
    }
}

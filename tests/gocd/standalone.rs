//! The JAR with the program inside. recipes.rs takes it to a lookup as another user.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use serde_json::json;

use super::fixtures::{LONG_TIMEOUT, PASSWORD, PIPELINES, entry, home_with, put, standalone_jar};
use crate::support::conversation::{Conversation, METADATA, VALIDATE, VIEW, eventually, java};
use crate::support::{Home, files_under, tool};

#[test]
fn it_loads_with_no_config_unpacks_once_and_checks_the_program_before_each_start() {
    let home = Home::new();
    let mut gocd = Conversation::jvm(&home, standalone_jar(), &[LONG_TIMEOUT]);
    assert!(gocd.ask(VIEW, "").ok()["template"].as_str().unwrap().contains(home.config_path().to_str().unwrap()));
    gocd.ask(VALIDATE, json!({ "Store": "pipelines" })).rejects("Store", "gocd = true");
    put(home.config(PIPELINES), "pipelines", "password", "hunter2");
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);

    let directory = home.work().join("credbay-program");
    let program = directory.join("credbay");
    let modes = || [&directory, &program].map(|path| fs::metadata(path).unwrap().mode() & 0o777);
    let written_at = || fs::metadata(&program).unwrap().modified().unwrap();
    let stop = |gocd: &mut Conversation| {
        home.command("sh").args(["-c", &format!("kill {}", gocd.children()[0])]).run().ok();
        eventually("the child to end", || gocd.children().is_empty());
    };
    let first = written_at();
    stop(&mut gocd);
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    assert_eq!((written_at(), modes()), (first, [0o700; 2]));

    stop(&mut gocd);
    fs::write(&program, "#!/bin/sh\nexit 9\n").unwrap();
    fs::set_permissions(&directory, Permissions::from_mode(0o777)).unwrap();
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    assert_eq!((files_under(&directory), modes()), (vec![program.clone()], [0o700; 2]));

    stop(&mut gocd);
    fs::rename(&directory, home.path("elsewhere")).unwrap();
    symlink(home.path("elsewhere"), &directory).unwrap();
    gocd.look_up("pipelines", &["password"]).fails(500, "is a link or a file");
}

#[test]
fn another_platform_or_a_noexec_mount_is_named_and_secret_fields_stay_secure() {
    let home = home_with("");
    let mut gocd = Conversation::jvm(&home, standalone_jar(), &["-Dos.arch=riscv64", LONG_TIMEOUT]);
    let cause = format!("a program for linux-{}, and the server runs on linux-riscv64", std::env::consts::ARCH);
    gocd.look_up("pipelines", &["password"]).fails(500, &cause);
    gocd.ask(VALIDATE, json!({ "Store": "pipelines" })).rejects("Store", &cause);
    let fields = gocd.ask(METADATA, "").ok();
    for key in ["Token", "SecretId"] {
        let field = json!({ "key": key, "metadata": { "required": false, "secure": true } });
        assert!(fields.as_array().unwrap().contains(&field), "{fields}");
    }
    assert!(gocd.ask(VIEW, "").ok()["template"].as_str().unwrap().contains("CREDBAY_HOME"));

    // The mount exists only in a namespace of this JVM's own.
    let script = r#"mkdir mounted && mount -t tmpfs -o noexec tmpfs mounted && exec "$@""#;
    let confined = home.command(tool("unshare")).args(["--map-root-user", "--mount", "sh", "-c", script, "sh"]);
    let options = ["-Dcredbay.unpack=mounted", LONG_TIMEOUT];
    let mut gocd = Conversation::jvm_from(confined.arg(java()), &home, standalone_jar(), &options);
    assert!(gocd.look_up("pipelines", &["password"]).fails(500, "noexec").contains("credbay.unpack"));
}

#[test]
fn a_damaged_program_in_the_jar_is_never_run() {
    let home = home_with("");
    let mut whole = zip::ZipArchive::new(File::open(standalone_jar()).unwrap()).unwrap();
    let mut damaged = zip::ZipWriter::new(File::create(home.path("damaged.jar")).unwrap());
    for index in 0..whole.len() {
        let file = whole.by_index_raw(index).unwrap();
        if file.name() != "program/credbay" {
            damaged.raw_copy_file(file).unwrap();
        }
    }
    damaged.start_file("program/credbay", zip::write::SimpleFileOptions::default()).unwrap();
    damaged.write_all(b"#!/bin/sh\n").unwrap();
    damaged.finish().unwrap();
    let mut gocd = Conversation::jvm(&home, &home.path("damaged.jar"), &[LONG_TIMEOUT]);
    gocd.look_up("pipelines", &["password"]).fails(500, "damaged");
    assert!(files_under(home.work()).is_empty());
}

#[test]
fn the_servers_home_wins_over_the_recorded_one() {
    assert!(!entry(standalone_jar(), "credbay.properties").contains('/'));
    let (recorded, server) = (home_with(""), home_with(""));
    put(&server, "pipelines", "password", "the server's");
    recorded.credbay(["gocd", "install", "--standalone", "--dir", "plugins/external"]).run().ok();
    recorded.credbay(["doctor"]).run().ok().stdout_has("holds this credbay");
    let jar = recorded.work().join("plugins/external/credbay-gocd.jar");
    for (home, value) in [(&server, "the server's"), (&Home::plain(), "hunter2")] {
        Conversation::jvm(home, &jar, &[LONG_TIMEOUT])
            .look_up("pipelines", &["password"])
            .gives(&[("password", value)]);
    }
}

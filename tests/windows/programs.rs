//! Starting other programs. Many, such as `az` and `gcloud`, are batch files on Windows.

use std::fs::File;

use crate::support::{Home, home_with, put, read};

fn batch_file(home: &Home, name: &str, lines: &str) {
    home.write(home.bin().join(name), format!("@echo off\n{lines}\n").replace('\n', "\r\n"));
}

#[test]
fn exec_finds_a_batch_file_by_its_bare_name_and_gives_its_status() {
    let home = Home::new();
    put(&home, "local", "k", "value");
    batch_file(&home, "shim.cmd", "echo %1 %A%\nexit /b 7");
    batch_file(&home, "older.bat", "echo %1 %A%\nexit /b 7");
    for name in ["shim", "shim.cmd", "older"] {
        let exec =
            |more: &[&str]| home.credbay(["exec", "--secret", "A=local:k"]).args(more).args(["--", name, "plan"]);
        exec(&[]).run().code(7).stdout_is("plan value\r\n");
        exec(&["--mask"]).run().code(7).stdout_is("plan ***\r\n");
    }
}

#[test]
fn a_command_source_finds_a_batch_file_by_its_bare_name() {
    let mut home = home_with("stores.env.settings.prefix = { command = ['shim', 'MINE_'] }");
    batch_file(&home, "shim.cmd", "echo %1");
    home.set_env("MINE_a_example", "t0ken").get("a.example").token("t0ken");
}

#[test]
fn the_command_plugin_finds_a_batch_file_by_its_bare_name() {
    let home = home_with("[stores.tool]\nplugin = 'command'\ntimeout = '5m'\nsettings.get = ['shim', '{key}']");
    batch_file(&home, "shim.cmd", "echo for-%~1");
    read(&home, "tool", "k").ok().stdout_is("for-k");
}

#[test]
fn an_argument_of_a_batch_file_stays_text() {
    let home = Home::new();
    batch_file(&home, "shim.cmd", "echo %1");
    let exec = |argument| home.credbay(["exec", "--", "shim", argument]).run();
    exec("a & touch ran").ok().stdout_is("\"a & touch ran\"\r\n");
    exec("a\" & touch ran & \"");
    exec("a\r\ntouch ran").failed();
    assert!(!home.work().join("ran").exists());
}

#[test]
fn an_argument_of_a_batch_file_expands_no_variable() {
    let home = Home::new();
    batch_file(&home, "shim.cmd", "echo %1");
    let exec = home.credbay(["exec", "--", "shim", "%PRIVATE%"]).env("PRIVATE", "hunter2");
    exec.run().ok().stdout_is("\"%PRIVATE%\"\r\n");
}

#[test]
fn a_bare_name_is_never_looked_up_in_the_working_directory() {
    let home = Home::new();
    home.write(home.work().join("planted.cmd"), "@echo ran");
    home.credbay(["exec", "--", "planted"]).run().code(127).stdout_is("");
}

#[test]
fn a_command_is_killed_at_the_timeout() {
    let source = "{ command = ['sh', '-c', 'sleep 600 >> held'] }";
    let home = home_with(&format!("[stores.env]\ntimeout = '5s'\nsettings.prefix = {source}"));
    home.get("a.example").fails("timed out");
    // Opening a file without sharing it fails while another process has it open.
    std::os::windows::fs::OpenOptionsExt::share_mode(File::options().read(true), 0)
        .open(home.credbay_path("held"))
        .unwrap();
}

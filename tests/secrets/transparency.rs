//! A command does the same under `exec`, plain, masked and with files, as it does with no credbay.

use std::io::Read;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process_group};

use crate::support::{Home, Run, await_that, put};

/// What stands before the command. The first runs it with no credbay.
const STARTERS: [&str; 4] = [
    "env",
    "credbay exec --secret A=local:k --",
    "credbay exec --secret A=local:k --mask --",
    "credbay exec --secret-file A=local:k --",
];

fn home() -> Home {
    let home = Home::new();
    put(&home, "local", "k", "s3cr3t-value");
    home
}

/// A shell script in which `@` stands for the starter.
fn shell(home: &Home, script: &str, starter: &str) -> Run {
    home.command("bash").args(["-c", &script.replace('@', starter)])
}

#[test]
fn the_same_commands_start_and_the_same_statuses_come_back() {
    let home = home();
    let without_first_line = home.script(home.bin().join("bare"), "");
    home.command("tee").arg(without_first_line).stdin("echo ran $1").run().ok();
    home.write(home.work().join("data"), "");
    for (script, stdout, status) in [
        ("exec @ bare now", "ran now\n", 0),
        ("exec @ no-such-program", "", 127),
        ("exec @ ./data", "", 126),
        ("exec @ /", "", 126),
        ("exec @ sh -c 'exit 255'", "", 255),
        ("exec @ sh -c 'kill -USR1 $$'", "", -1),
        ("exec @ printf %s '' 'a b' --", "a b--", 0),
        ("exec 3<<<third; exec @ sh -c 'cat <&3'", "third\n", 0),
        ("umask 027; exec @ sh -c umask", "0027\n", 0),
        ("trap '' PIPE; exec @ sh -c 'kill -PIPE $$; echo alive'", "alive\n", 0),
        ("exec @ sh -c 'echo a; sleep 0.3; echo b; echo done >&3; exit 0' 3>&1 >/dev/full", "done\n", 0),
        ("exec @ sh -c 'echo a; sleep 0.3; echo b; echo done >&3; exit 4' 3>&1 >&-", "done\n", 4),
        ("@ yes | head -n 1; exit ${PIPESTATUS[0]}", "y\n", 141),
        ("@ head -c 300000 /dev/zero | (sleep 0.3; wc -c)", "300000\n", 0),
    ] {
        let outcomes = STARTERS.map(|starter| shell(&home, script, starter).run());
        for outcome in &outcomes {
            assert_eq!((&*outcome.stdout, outcome.status.code().unwrap_or(-1)), (stdout, status), "{outcome}");
            assert_eq!(outcome.status.signal(), outcomes[0].status.signal(), "{outcome}");
        }
    }
}

#[test]
fn a_masked_command_loses_nothing_to_an_output_that_is_not_blocking() {
    let (home, (mut reader, writer)) = (home(), std::io::pipe().unwrap());
    rustix::io::ioctl_fionbio(&writer, true).unwrap();
    let mut command = shell(&home, "exec @ head -c 300000 /dev/zero", STARTERS[2]).into_command();
    let mut child = command.stdin(Stdio::null()).stdout(writer).spawn().unwrap();
    drop(command);
    await_that(|| rustix::io::ioctl_fionread(&reader).unwrap() > 0);
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert_eq!(reader.read_to_end(&mut Vec::new()).unwrap(), 300_000);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_signal_to_the_group_reaches_a_command_that_has_made_a_group_of_its_own() {
    let home = home();
    let job = r#"exec @ timeout 60 sh -c 'trap "exit 7" TERM; sleep 0.3; touch up; while :; do sleep 0.05; done'"#;
    for starter in STARTERS {
        let mut command = shell(&home, job, starter).into_command();
        command.process_group(0);
        let running = Run::new(command).spawn();
        await_that(|| std::fs::remove_file(home.work().join("up")).is_ok());
        kill_process_group(Pid::from_raw(running.id().cast_signed()).unwrap(), Signal::TERM).unwrap();
        running.wait().code(7);
    }
}

#[test]
fn a_command_that_outlives_its_terminal_does_so_under_credbay_too() {
    let job = "trap '' HUP; sleep 0.3; touch up; until [ -e closed ]; do sleep 0.05; done; echo a; sleep 0.3; echo b; touch done";
    for starter in STARTERS {
        let home = home();
        home.write(home.work().join("job"), job);
        let terminal = home.on_terminal(&format!("exec {starter} sh job")).spawn();
        await_that(|| home.work().join("up").exists());
        terminal.kill();
        home.write(home.work().join("closed"), "");
        await_that(|| home.work().join("done").exists());
    }
}

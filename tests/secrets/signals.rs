//! With `--mask` or a file, credbay stays as the command's parent. That must not show.

use std::os::unix::process::ExitStatusExt;

use super::{credbay, exec};
use crate::support::{Home, put};

#[test]
fn status_stdin_and_a_fatal_signal_pass_through() {
    let home = Home::new();
    put(&home, "local", "k", "value");
    for flags in ["--mask", "--secret-file F=local:k"] {
        exec(&home, flags, "cat; exit 42").stdin("input").run().code(42).stdout_is("input");
        for (name, number) in [("TERM", 15), ("PIPE", 13), ("KILL", 9)] {
            assert_eq!(exec(&home, flags, &format!("kill -{name} $$")).run().status.signal(), Some(number));
        }
        credbay(&home, &format!("exec {flags} -- no-such-program")).run().code(127).stderr_has("no-such-program");
    }
}

/// OpenTofu shuts down in good order on one interrupt, and abandons its work on a second.
#[test]
#[cfg(target_os = "linux")]
fn a_signal_arrives_once_whether_it_is_sent_to_credbay_or_to_its_group() {
    use std::os::unix::process::CommandExt;

    use rustix::process::{Pid, Signal, kill_process, kill_process_group};

    use crate::support::{Run, await_that};

    let home = Home::new();
    // The first `echo` passes through credbay, so once it is seen, credbay is ready too.
    let script = "trap 'echo interrupted' INT; trap 'exit 3' TERM; echo ready; while :; do sleep 0.02; done";
    let log = home.work().join("log");
    // Tests that run as a background job start with interrupts ignored.
    let line = "exec env --default-signal=INT credbay exec --mask -- sh -c \"$0\" >log";
    let mut command = home.command("sh").args(["-c", line, script]).into_command();
    command.process_group(0);
    let running = Run::new(command).spawn();
    let pid = Pid::from_raw(running.id().cast_signed()).unwrap();
    let await_lines = |count| await_that(|| log.exists() && home.read(&log).lines().count() >= count);
    await_lines(1);
    kill_process(pid, Signal::INT).unwrap();
    await_lines(2);
    kill_process_group(pid, Signal::INT).unwrap();
    await_lines(3);
    // Longer than credbay takes to forward a signal.
    std::thread::sleep(std::time::Duration::from_secs(1));
    kill_process(pid, Signal::TERM).unwrap();
    running.wait().code(3);
    assert_eq!(home.read(&log), "ready\ninterrupted\ninterrupted\n");
}

#[test]
fn a_signal_that_nohup_ignores_stays_ignored() {
    let home = Home::new();
    let line = "nohup credbay exec --mask -- sh -c 'kill -HUP $$; echo alive'";
    home.command("sh").args(["-c", line]).run().ok().stdout_is("alive\n");
}

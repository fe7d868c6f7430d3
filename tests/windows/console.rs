//! Ctrl-C, and what is written to the console. Each test has a hidden console of its own.
#![allow(unsafe_code)]

use std::fs::File;
use std::os::windows::io::AsRawHandle;
use std::os::windows::process::CommandExt;
use std::process::{self, Command};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use std::{env, thread};

use windows_sys::Win32::System::Console::{
    COORD, CTRL_BREAK_EVENT, CTRL_C_EVENT, GenerateConsoleCtrlEvent, ReadConsoleOutputCharacterW, SetConsoleCtrlHandler,
};
use windows_sys::Win32::System::Threading::CREATE_NO_WINDOW;

use crate::support::{Home, Run, await_that, files_under, home_with, link, put};

/// As in support/unix_tools.rs, the test executable is also the programs that these tests run.
#[used]
#[unsafe(link_section = ".CRT$XCU")]
static BEFORE_MAIN: extern "C" fn() = act_as_program;

extern "C" fn act_as_program() {
    let arguments: Vec<_> = env::args().skip(1).collect();
    match env::current_exe().unwrap().file_stem().unwrap().to_str().unwrap() {
        "interrupted" => interrupt_and_clean_up(arguments[0].parse().unwrap()),
        "count-reports" => count_reports(&arguments),
        _ => {}
    }
}

/// Presses the keys for the whole console, takes its time as OpenTofu does, and exits with 5.
fn interrupt_and_clean_up(event: u32) -> ! {
    static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
    extern "system" fn handle(_: u32) -> i32 {
        IS_INTERRUPTED.store(true, SeqCst);
        1
    }
    // SAFETY: The handler is a function, which lives as long as the process.
    unsafe {
        assert_ne!(SetConsoleCtrlHandler(Some(handle), 1), 0);
        assert_ne!(GenerateConsoleCtrlEvent(event, 0), 0);
    }
    await_that(|| IS_INTERRUPTED.load(SeqCst));
    thread::sleep(Duration::from_secs(1));
    println!("cleaned up");
    process::exit(5)
}

/// Runs each command line, and prints after each how many reports the console shows.
fn count_reports(lines: &[String]) -> ! {
    let console = File::options().read(true).write(true).open("CONOUT$").unwrap();
    for line in lines {
        let words: Vec<_> = line.split(' ').collect();
        assert!(!Command::new(words[0]).args(&words[1..]).output().unwrap().status.success());
        let (mut screen, mut length, start) = ([0; 4096], 0, COORD { X: 0, Y: 0 });
        // SAFETY: The handle is open, and the buffer has the length that is given.
        let is_read = unsafe {
            ReadConsoleOutputCharacterW(console.as_raw_handle(), screen.as_mut_ptr(), 4096, start, &mut length)
        };
        assert_ne!(is_read, 0);
        println!("{}", String::from_utf16_lossy(&screen).matches("credbay: for more").count());
    }
    process::exit(0)
}

fn on_own_console(home: &Home, program: &str, run: Run) -> Run {
    link(&env::current_exe().unwrap(), &home.bin().join(program));
    // A test runner may have turned Ctrl-C off, which its children would inherit.
    // SAFETY: No pointer is passed.
    unsafe { SetConsoleCtrlHandler(None, 0) };
    let mut command = run.into_command();
    command.creation_flags(CREATE_NO_WINDOW);
    Run::new(command)
}

fn assert_exec_outlasts(event: u32) {
    for flag in ["--secret=A=local:k", "--secret-file=F=local:k", "--mask"] {
        let home = Home::new();
        put(&home, "local", "k", "value");
        let exec = home.credbay(["exec", flag, "--", "interrupted", &event.to_string()]);
        on_own_console(&home, "interrupted", exec).run().code(5).stdout_is("cleaned up\n");
        assert!(files_under(home.root().join("tmp")).is_empty());
    }
}

#[test]
fn exec_outlasts_ctrl_c_and_gives_its_commands_status() {
    assert_exec_outlasts(CTRL_C_EVENT);
}

#[test]
fn exec_outlasts_ctrl_break_and_gives_its_commands_status() {
    assert_exec_outlasts(CTRL_BREAK_EVENT);
}

#[test]
fn a_failed_get_reaches_the_console_once_for_each_program_that_asks() {
    let home = home_with("stores.local.settings.layout = 'wrong'");
    home.script(home.bin().join("other-parent"), "exec terraform-credentials-credbay get a.example");
    let get = "terraform-credentials-credbay get a.example";
    let count = home.command(home.bin().join("count-reports.exe")).args([get, get, "other-parent"]);
    on_own_console(&home, "count-reports", count).run().ok().stdout_is("1\n1\n2\n");
}

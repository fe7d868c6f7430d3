//! The answers that need no store, over streams in memory.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;

use super::{docker, git, opentofu};
use crate::platform::Environment;
use crate::terminal::Streams;

type Protocol = fn(&'static Environment, &[OsString], &mut Streams) -> Result<ExitCode>;

const OPENTOFU: Protocol = |env, arguments, streams| opentofu::run(env, arguments, false, streams);

/// Gives the exit code or the error, the output, and how much of the input is left unread.
fn call(protocol: Protocol, line: &str, input: &str) -> (Result<ExitCode, String>, String, usize) {
    let arguments: Vec<OsString> = line.split_whitespace().map(OsString::from).collect();
    let (mut input, mut output) = (input.as_bytes(), Vec::new());
    let mut streams = Streams {
        input: Box::new(&mut input),
        output: Box::new(&mut output),
        errors: Box::new(std::io::sink()),
        is_terminal: || false,
    };
    let outcome = protocol(Environment::default().leak(), &arguments, &mut streams);
    drop(streams);
    (outcome.map_err(|error| format!("{error:#}")), String::from_utf8(output).unwrap(), input.len())
}

#[test]
fn a_failing_opentofu_store_reads_its_input_and_repeats_none_of_it() {
    for (line, cause) in [("store a.example", "not a JSON object"), ("store", "one host"), ("-x store h", "flag")] {
        let (outcome, output, unread) = call(OPENTOFU, line, "s3cret");
        let error = outcome.unwrap_err();
        assert!(error.contains(cause) && !error.contains("s3cret"), "{error}");
        assert_eq!((output.as_str(), unread), ("", 0));
    }
}

#[test]
fn docker_gets_the_version_and_every_failure_on_stdout() {
    let (outcome, output, _) = call(docker::run, "version", "");
    assert_eq!(outcome, Ok(ExitCode::SUCCESS));
    assert!(output.ends_with(concat!(" ", env!("CARGO_PKG_VERSION"), "\n")), "{output}");
    for (verb, input, start) in [
        ("get", "http://r.example", "credentials not found in native keychain\n"),
        ("erase", "http://r.example", "credentials not found in native keychain\n"),
        ("get", "", "credbay: that is not a host name"),
        ("store", r#"{"ServerURL":"r.example","Username":"u","Secret":""}"#, "credbay: the Secret is empty"),
    ] {
        let (outcome, output, _) = call(docker::run, verb, input);
        assert_eq!(outcome, Ok(ExitCode::FAILURE));
        assert!(output.starts_with(start), "{output}");
    }
}

#[test]
fn git_is_read_up_to_the_empty_line_and_what_is_unknown_is_ignored() {
    let silent = |unread| (Ok(ExitCode::SUCCESS), String::new(), unread);
    assert_eq!(call(git::run, "get", "protocol=smtp\r\nnew[]=x\r\n\r\nrest"), silent(4));
    assert_eq!(call(git::run, "renew", ""), silent(0));
    assert_eq!(call(git::run, "store", "protocol=https\nhost=a.example\nusername=only\n"), silent(0));
    assert_eq!(call(git::run, "capability", "").1, "version 0\ncapability authtype\n");
    assert!(call(git::run, "get", "s3cret\n").0.unwrap_err().ends_with("not of the form key=value"));
}

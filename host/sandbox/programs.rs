//! The `programs` interface: a plugin runs exactly what it was granted, and fills only the placeholders.

use std::path::{Component, Path};

use super::contract::bindings::credbay::plugin::programs::{Host, Output};
use super::{Call, Error, ProgramGrant};
use crate::errors::{ErrorKind, limits};
use crate::platform::process;
use crate::secrets::Untrusted;
use crate::terminal::{console, trace};

const LEAVES_FOLDER: &str = "it would lead out of its folder";

pub struct Programs {
    call: Call,
    granted: Vec<ProgramGrant>,
}

impl Programs {
    pub fn new(call: &Call, granted: &[ProgramGrant]) -> Self {
        Self { call: call.clone(), granted: granted.to_vec() }
    }

    fn run_granted(&self, name: &str, placeholders: &[(String, String)], stdin: &[u8]) -> Result<Output, Error> {
        let diagnostics = &self.call.diagnostics;
        let Some(grant) = self.granted.iter().find(|grant| grant.name == name) else {
            let denial = format!("the sandbox denied the program {}, which isn't granted", Untrusted::word(name));
            diagnostics.add_denial(denial.clone());
            return Err(Error::Denied(denial));
        };
        let mut command = self.call.sandbox.env.command(&grant.program);
        for argument in &grant.arguments {
            let refuse = |why| Error::Invalid(format!("that can't be given to a program as an argument: {why}"));
            command.arg(filled(argument, placeholders).map_err(refuse)?);
        }
        // Any other folder than the one that the user chose could hold a stranger's settings for the program.
        command
            .current_dir(grant.directory.ancestors().find(|directory| directory.is_dir()).unwrap_or(&grant.directory));
        trace!("running {}", grant.program.display());
        let env = self.call.sandbox.env;
        // A program may repeat what it is given to store.
        let show: fn(&str) = if stdin.is_empty() { console::show_prompt } else { |_| () };
        let output = process::refuse_loop(&mut command, env).and_then(|()| {
            self.call.deadline.patiently(|end| process::run(command, env, stdin, limits::HTTP_BODY, end, show))
        });
        let output = output.map_err(|error| {
            let message = format!("the program `{}`: {error:#}", grant.program.display());
            diagnostics.add_cause(message.clone());
            if ErrorKind::of(&error) == ErrorKind::TimedOut {
                Error::Unavailable(message)
            } else {
                Error::Other(message)
            }
        })?;
        if output.status.success() {
            diagnostics.redactor.add_value(&String::from_utf8_lossy(&output.stdout));
        }
        Ok(Output { status: output.status.code(), stdout: output.stdout.to_vec(), stderr: output.stderr.to_vec() })
    }
}

impl Host for Programs {
    async fn run(
        &mut self,
        name: String,
        placeholders: Vec<(String, String)>,
        stdin: Vec<u8>,
    ) -> wasmtime::Result<Result<Output, Error>> {
        Ok(self.run_granted(&name, &placeholders, &zeroize::Zeroizing::new(stdin)))
    }
}

/// A granted argument with its placeholders filled. What is filled in is not searched for placeholders.
pub fn filled(argument: &str, placeholders: &[(String, String)]) -> Result<String, &'static str> {
    let is_name = |name: &str| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    let (mut result, mut rest) = (String::new(), argument);
    while let Some((before, after)) = rest.split_once('{') {
        result += before;
        let named = after.split_once('}').filter(|(name, _)| is_name(name));
        match named.and_then(|(name, after)| Some((&placeholders.iter().find(|(other, _)| other == name)?.1, after))) {
            Some((text, _)) if text.contains(char::is_control) => return Err("it has a control character"),
            Some((text, after)) if begins_absolute_path(text, after) => return Err(LEAVES_FOLDER),
            Some((text, after)) => (result, rest) = (result + text, after),
            None => (result, rest) = (result + "{", after),
        }
    }
    result += rest;
    let parent_segments = |text: &str| text.split(['/', '\\', '=', ':']).filter(|segment| *segment == "..").count();
    let starts = |prefix: char| result.starts_with(prefix) && !argument.starts_with(prefix);
    let has_drive = |text: &str| matches!(Path::new(text).components().next(), Some(Component::Prefix(_)));
    if starts('-') {
        Err("it would be taken for a flag")
    } else if (has_drive(&result) && !has_drive(argument)) || parent_segments(&result) > parent_segments(argument) {
        Err(LEAVES_FOLDER)
    } else {
        Ok(result)
    }
}

/// Whether a placeholder's text, with the character that follows it, could begin an absolute path. Programs find paths
/// after a short flag, in `name=PATH`, `@PATH` and `file://PATH`, and in lists.
fn begins_absolute_path(text: &str, after: &str) -> bool {
    let without_web_urls = text.replace("https://", "https").replace("http://", "http");
    let characters: Vec<_> = [' '].into_iter().chain(without_web_urls.chars()).chain(after.chars().next()).collect();
    characters.windows(2).any(|pair| " =:,;@~<>|\"'".contains(pair[0]) && ['/', '\\'].contains(&pair[1]))
}

#[cfg(test)]
mod tests {
    use super::filled;

    fn fill(argument: &str, key: &str) -> Result<String, &'static str> {
        filled(argument, &[("key".into(), key.into()), ("other".into(), "x".into()), (".a".into(), "y".into())])
    }

    #[test]
    fn only_placeholders_are_filled_and_only_once() {
        assert_eq!(fill("op://{key}/{key}", "a b").unwrap(), "op://a b/a b");
        assert_eq!(fill("{key}", "{other}").unwrap(), "{other}");
        assert_eq!(fill("{.a} {unknown} {{key}} {", "k").unwrap(), "{.a} {unknown} {k} {");
        assert_eq!(fill("--name={key}", "-x").unwrap(), "--name=-x");
        assert_eq!(fill("../{key}", "a..b").unwrap(), "../a..b");
        assert_eq!(fill("/{key}/x", "git:https://a.example/b").unwrap(), "/git:https://a.example/b/x");
    }

    #[test]
    fn no_text_becomes_a_flag_or_leaves_its_folder() {
        for (argument, key) in [
            ("{key}", "--help"),
            ("{key}-v", ""),
            ("{key}", "/etc/passwd"),
            ("{key}/x", ""),
            ("tokens/{key}", "../x"),
            ("tokens/{key}", "a\\..\\x"),
            ("tokens/.{key}/x", "."),
            ("--file={key}", "../x"),
            ("{key}", "a\nb"),
            ("--file={key}", "/etc/passwd"),
            ("--file={key}/passwd", ""),
            ("-f{key}", "/etc/passwd"),
            ("@{key}", "/etc/passwd"),
            ("file://{key}", "/etc/passwd"),
            ("{key}", "file:///etc/passwd"),
            ("{key}", "value=@/etc/passwd"),
            ("--files=tokens/{key}", "a,/etc/passwd"),
            ("--file={key}", "~/.netrc"),
            ("--file={key}", "C:\\secrets"),
        ] {
            assert!(fill(argument, key).is_err(), "{argument} {key}");
        }
    }
}

//! `sh`, `cat` and their like for Windows, as far as the tests use them.
//!
//! Each is the test executable itself under another name, so that no test needs more than Rust.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::windows::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, thread};

use super::{executable, link};

const TOOLS: [&str; 9] = ["cat", "echo", "env", "false", "sh", "sleep", "touch", "true", "yes"];

/// The C runtime calls this before `main`, where the test harness would print and read the arguments.
#[used]
#[allow(unsafe_code)]
#[unsafe(link_section = ".CRT$XCU")]
static BEFORE_MAIN: extern "C" fn() = act_as_tool;

extern "C" fn act_as_tool() {
    let program = env::current_exe().unwrap();
    let mut words: Vec<_> = env::args().collect();
    words[0] = program.file_stem().unwrap().to_string_lossy().into_owned();
    if let Ok(script) = fs::read_to_string(program.with_extension("sh")) {
        process::exit(run_script(&script, &words));
    } else if TOOLS.contains(&words[0].as_str()) {
        process::exit(run_command(&words));
    }
}

/// The folder that holds the tools.
pub fn directory() -> &'static Path {
    static DIRECTORY: LazyLock<PathBuf> = LazyLock::new(|| {
        let tests = env::current_exe().unwrap();
        // Each build has a folder of its own, since a link to a running program can't always be replaced.
        let built = tests.metadata().unwrap().last_write_time();
        let directory = tests.with_extension(format!("tools-{built}"));
        fs::create_dir_all(&directory).unwrap();
        TOOLS.iter().for_each(|name| drop(link_to_self(&directory.join(name))));
        directory
    });
    &DIRECTORY
}

/// Makes a program at `path`, with `.exe` added, that runs the script. Returns its full path.
pub fn write_script(path: &Path, body: &str) -> PathBuf {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path.with_added_extension("sh"), body).unwrap();
    link_to_self(path)
}

fn link_to_self(name: &Path) -> PathBuf {
    if executable(name).exists() { executable(name) } else { link(&env::current_exe().unwrap(), name) }
}

fn run_script(script: &str, arguments: &[String]) -> i32 {
    parse(script, arguments).iter().filter(|words| !words.is_empty()).fold(0, |_, words| run_command(words))
}

/// Splits a script into commands and words. It knows `;`, quotes and variables, and panics at other syntax.
fn parse(script: &str, arguments: &[String]) -> Vec<Vec<String>> {
    let (mut commands, mut word, mut quote) = (vec![Vec::new()], None::<String>, None);
    let mut characters = script.chars().chain([';']).peekable();
    while let Some(character) = characters.next() {
        match (quote, character) {
            (None, '"' | '\'') => (quote, word) = (Some(character), word.or(Some(String::new()))),
            (Some(open), _) if open == character => quote = None,
            (None | Some('"'), '$') => {
                let name: String = match characters.next_if_eq(&'{') {
                    Some(_) => characters.by_ref().take_while(|&next| next != '}').collect(),
                    None => std::iter::from_fn(|| characters.next_if(|&c| c.is_alphanumeric() || c == '_')).collect(),
                };
                word.get_or_insert_default().push_str(&expand(&name, arguments));
            }
            (None, ' ' | ';' | '\n') => {
                commands.last_mut().unwrap().extend(word.take());
                commands.extend((character != ' ').then(Vec::new));
            }
            (None, '|' | '(' | '`' | '<' | '[' | '*') => panic!("the tests' `sh` has no `{character}`"),
            _ => word.get_or_insert_default().push(character),
        }
    }
    commands
}

/// The value of `$1`, `$NAME` or `${NAME-default}`.
fn expand(parameter: &str, arguments: &[String]) -> String {
    let (name, default) = parameter.split_once('-').unwrap_or((parameter, ""));
    assert!(name.starts_with(char::is_alphanumeric), "the tests' `sh` can't expand `{parameter}`");
    let value = name.parse().map_or_else(|_| env::var(name).ok(), |index: usize| arguments.get(index).cloned());
    value.unwrap_or_else(|| default.to_owned())
}

fn run_command(words: &[String]) -> i32 {
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    let (words, mut output): (_, Box<dyn Write>) = match &words[..] {
        [words @ .., ">&2"] => (words, Box::new(io::stderr())),
        [words @ .., ">>", file] => (words, Box::new(File::options().create(true).append(true).open(file).unwrap())),
        words => (words, Box::new(io::stdout())),
    };
    run_tool(words, &mut output).and_then(|status| output.flush().map(|()| status)).unwrap_or_else(|error| {
        eprintln!("{}: {error}", words[0]);
        1
    })
}

fn run_tool(words: &[&str], output: &mut impl Write) -> io::Result<i32> {
    match words {
        ["cat"] => drop(io::copy(&mut io::stdin(), output)?),
        ["cat", files @ ..] => files.iter().try_for_each(|file| output.write_all(&fs::read(file)?))?,
        ["echo", text @ ..] => writeln!(output, "{}", text.join(" "))?,
        ["env"] => env::vars().try_for_each(|(name, value)| writeln!(output, "{name}={value}"))?,
        ["exec", program, arguments @ ..] => {
            process::exit(Command::new(program).args(arguments).status()?.code().unwrap())
        }
        ["exit", status] => process::exit(status.parse().unwrap()),
        ["false"] => return Ok(1),
        ["printf", format, values @ ..] => {
            for (index, text) in format.replace("\\n", "\n").split("%s").enumerate() {
                write!(output, "{}{text}", index.checked_sub(1).map_or("", |index| values[index]))?;
            }
        }
        ["read", "-r", "_"] => drop(io::stdin().read_line(&mut String::new())?),
        ["sh", "-c", script] => return Ok(run_script(script, &[])),
        ["sleep", seconds] => thread::sleep(Duration::from_secs_f64(seconds.parse().unwrap())),
        ["tail", "-n", "1", file] => writeln!(output, "{}", fs::read_to_string(file)?.lines().last().unwrap())?,
        ["touch", file] => drop(File::options().create(true).append(true).open(file)?),
        ["true"] => {}
        ["yes"] => loop {
            output.write_all("y\n".repeat(4096).as_bytes())?;
        },
        _ => panic!("the tests' `sh` has no command {words:?}"),
    }
    Ok(0)
}

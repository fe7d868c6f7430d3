//! `export`, read back by the programs that it is for.

use std::collections::BTreeMap;

use super::{credbay, exported, map, project};
use crate::support::{AWKWARD_VALUES, Home, put};

const FILE: &str = "env.VALUE = { secret = 'local:value' }";

/// Reads a `GITHUB_ENV` file by the rules of GitHub's runner.
fn read_as_github(text: &str) -> BTreeMap<String, String> {
    let (mut variables, mut lines) = (BTreeMap::new(), text.split('\n'));
    while let Some(line) = lines.find(|line| !line.is_empty()) {
        let (name, value) = match (line.split_once('='), line.split_once("<<")) {
            (Some((name, value)), heredoc) if heredoc.is_none_or(|(other, _)| name.len() < other.len()) => {
                (name, value.to_owned())
            }
            (_, Some((name, end))) => {
                (name, lines.by_ref().take_while(|line| *line != end).collect::<Vec<_>>().join("\n"))
            }
            _ => panic!("the runner would refuse {line:?}"),
        };
        variables.insert(name.to_owned(), value);
    }
    variables
}

#[test]
fn sh_bash_and_github_get_any_value_exactly_and_run_none() {
    let home = project(FILE, &[]);
    for value in AWKWARD_VALUES {
        home.credbay(["secret", "set", "local:value", "--force"]).stdin(value).run().ok();
        for shell in ["sh", "bash"] {
            home.command(shell)
                .args(["-ec", "eval \"$(credbay export)\"; printf %s \"${VALUE?}\""])
                .run()
                .ok()
                .stdout_is(value);
        }
        assert_eq!(
            read_as_github(&credbay(&home, "export --format github").run().ok().stdout),
            map([("VALUE", value)])
        );
        assert_eq!(exported(&home, ""), map([("VALUE", value)]));
    }
    assert!(!home.work().join("pwned").exists());
}

#[test]
fn a_dotenv_file_is_imported_as_it_was_exported_or_is_refused() {
    let (home, mut refused) = (project(FILE, &[]), Vec::new());
    for value in &AWKWARD_VALUES[1..] {
        put(&home, "local", "value", value);
        let outcome = credbay(&home, "export --format dotenv").run();
        if !outcome.status.success() {
            outcome.fails("use --format sh or json").stdout_is("");
            refused.push(*value);
            continue;
        }
        home.write(home.work().join(".env"), outcome.stdout);
        credbay(&home, "import dotenv .env --store local --force").run().ok();
        credbay(&home, "secret get local:VALUE").run().ok().stdout_is(value);
        home.command("sh").args(["-ec", ". ./.env"]).run().silent();
    }
    assert_eq!(refused, ["ends\\", "it's $HOME"]);
    assert!(!home.work().join("pwned").exists());
}

#[test]
fn githubs_runner_is_told_to_hide_the_secrets() {
    let home = project(&format!("{FILE}\nenv.REGION = 'eu-west-1'"), &[("value", "plum")]);
    credbay(&home, "export --format github").env("GITHUB_ACTIONS", "true").run().ok().stderr_is("::add-mask::plum\n");
    let redirected =
        home.command("sh").args(["-c", "credbay export --format github 2>&1"]).env("GITHUB_ACTIONS", "true");
    redirected.run().code(1).says("nothing was exported").hides("plum");
}

#[test]
fn nothing_is_printed_unless_all_can_be() {
    let refused =
        |home: &Home, flags: &str, cause| credbay(home, &format!("export {flags}")).run().fails(cause).stdout_is("");
    refused(&project("env.A = 'a'\naws = 'aws:deploy'", &[]), "", "credbay.toml:2: `aws`");
    refused(&project("netrc = ['a.example']", &[]), "", "`netrc`");
    refused(&project(&format!("env.A = 'a'\n{FILE}"), &[]), "", "has no key `value`");
    refused(&project(FILE, &[("value", "a\0b")]), "", "NUL");
    let fields = project("env.'*' = { secret = 'local:value' }", &[("value", r#"{"A":"1","x;touch pwned;<<y":"2"}"#)]);
    for format in ["sh", "dotenv", "github"] {
        refused(&fields, &format!("--format {format}"), "nothing was exported");
    }
}

#[test]
fn unset_reaches_a_shell() {
    let home = project("unset = ['VAULT_TOKEN']", &[]);
    credbay(&home, "export").env("VAULT_TOKEN", "t").run().ok().stdout_is("unset VAULT_TOKEN\n");
    credbay(&home, "export --format json").env("VAULT_TOKEN", "t").run().ok().stderr_has("only --format sh can unset");
}

//! Other programs read what credbay writes for them: direnv the output of `export`, and a validator the schemas.

use serde_json::Value;

use crate::clouds::fixtures::installed;
use crate::support::{AWKWARD_VALUES, Home, repository, tool};

#[test]
fn direnv_gets_each_value_exactly_from_a_shell_export_and_from_a_dotenv_file() {
    let (home, mut from_files) = (Home::new(), 0);
    home.write(home.work().join("credbay.toml"), "env.VALUE = { secret = 'local:value' }");
    let through = |envrc: &str| {
        home.write(home.work().join(".envrc"), envrc);
        home.command(tool("direnv")).arg("allow").run().ok();
        home.command(tool("direnv")).args(["export", "json"]).run().ok().json()["VALUE"].take()
    };
    for value in AWKWARD_VALUES {
        home.credbay(["secret", "set", "local:value", "--force"]).stdin(value).run().ok();
        assert_eq!(through("eval \"$(credbay export)\""), Value::from(value));
        let file = home.credbay(["export", "--format", "dotenv"]).run();
        if file.status.success() {
            home.write(home.work().join(".env"), file.stdout);
            assert_eq!(through("dotenv"), Value::from(value));
            from_files += 1;
        }
    }
    assert_eq!(from_files, AWKWARD_VALUES.len() - 2);
    assert!(!home.work().join("pwned").exists());
}

#[test]
fn the_schemas_accept_every_example_in_the_docs_and_agree_with_credbay_on_each_keys_type() {
    let home = Home::new();
    let script = repository().join("tests/people/schemas.py");
    home.command(installed("clouds", "python")).arg(script).arg(repository()).run().ok().stdout_has("checked");
}

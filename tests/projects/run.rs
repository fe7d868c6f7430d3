//! `run`, and `doctor --project`.

use std::fs;

use super::{credbay, exported, map, project};
use crate::support::{Home, Run, put};

const DB: (&str, &str) = ("db", r#"{"user":"plum-user","password":"plum-password","port":5432,"gone":null}"#);

fn run(home: &Home, flags: &str, script: &str) -> Run {
    credbay(home, &format!("run {flags} -- sh -ec")).arg(script)
}

#[test]
fn each_kind_of_value_arrives_exactly() {
    let file = r#"
        hosts = ["app.example"]
        [env]
        PLAIN = "eu-west-1"
        EMPTY = ""
        NUMBER = 3
        WHOLE = { secret = "local:lines" }
        NOTHING = { secret = "local:empty" }
        PORT = { secret = "local:db", field = "port" }
        TOKEN = { host = "app.example" }
        COPY = { env = "GIVEN" }
        URL = { join = ["pg://", { secret = "local:db", field = "user" }, "", "@db"] }
        DECODED = { secret = "local:encoded", base64 = true }
        ABSENT = { first = [{ secret = "local:absent" }] }
        DEFAULT = { first = [{ env = "NOT_GIVEN" }, { secret = "local:empty" }, "default"] }
        "TF_VAR_*" = { secret = "local:db" }
        TF_VAR_user = "outright"
    "#;
    let mut home =
        project(file, &[DB, ("lines", "a\r\nb\n"), ("empty", ""), ("encoded", "cGx1bQ=="), ("app.example", "t0ken")]);
    home.set_env("GIVEN", "given\n").set_env("ABSENT", "inherited");
    let expected = map([
        ("PLAIN", "eu-west-1"),
        ("EMPTY", ""),
        ("NUMBER", "3"),
        ("WHOLE", "a\r\nb\n"),
        ("NOTHING", ""),
        ("PORT", "5432"),
        ("TOKEN", "t0ken"),
        ("TF_TOKEN_app_example", "t0ken"),
        ("COPY", "given\n"),
        ("URL", "pg://plum-user@db"),
        ("DECODED", "plum"),
        ("DEFAULT", "default"),
        ("TF_VAR_user", "outright"),
        ("TF_VAR_password", "plum-password"),
        ("TF_VAR_port", "5432"),
    ]);
    assert_eq!(exported(&home, ""), expected);
    for (name, value) in &expected {
        run(&home, "", &format!("printf %s \"${{{name}?}}\"")).run().ok().stdout_is(value);
    }
    run(&home, "", "echo ${ABSENT-unset} ${TF_VAR_gone-unset}").run().ok().stdout_is("unset unset\n");
}

#[test]
fn an_environment_and_then_the_flags_are_laid_over_the_file_key_by_key() {
    let file = "hosts = ['a.example']\nenv = { A = 'base', B = 'base', C = 'base' }\nfiles.D = 'base'\n\
                [environments.staging]\nhosts = []\nenv = { B = 'staging', C = 'staging', D = 'staging' }";
    let home = project(file, &[("k", "flag")]);
    run(&home, "-e staging --secret C=local:k", "echo $A $B $C $D").run().ok().stdout_is("base staging flag staging\n");
    run(&home, "", "true").run().fails("credbay.toml:1: `hosts`: there is no token for a.example");
    run(&home, "-e stagin", "true").run().fails("has no environment `stagin`; did you mean `staging`");
}

#[test]
fn all_that_is_missing_is_named_with_its_line_and_nothing_runs() {
    let file = "[env]\nA = { secret = 'local:a' }\nB = { join = [{ env = 'NO' }, { secret = 'local:b' }] }\n\
                C = { secret = 'local:db', field = 'pass' }\n'D_*' = { secret = 'local:text' }\nE = { secret = 'team:e' }";
    let home = project(file, &[DB, ("text", "plum-text")]);
    let outcome = run(&home, "", "touch ran").run().fails("the command was not started").hides("plum-");
    for cause in [
        "credbay.toml:2: A: the store `local` has no key `a`",
        "credbay.toml:3: B: the variable NO is not set",
        "credbay.toml:3: B: the store `local` has no key `b`",
        "credbay.toml:4: C: `field` finds nothing at /pass",
        "the fields are `gone`, `password`, `port`, `user`",
        "credbay.toml:5: D_*: the value is not a JSON object",
        "credbay.toml:6: E: there is no store named `team`",
    ] {
        assert!(outcome.mentions(cause), "{cause}\n{outcome}");
    }
    assert!(!home.work().join("ran").exists());
    let doctor = credbay(&home, "doctor --project credbay.toml").run().code(1).hides("plum-");
    assert_eq!(
        doctor.stdout.lines().filter(|line| line.starts_with("problem") && line.contains("credbay.toml:")).count(),
        6
    );
}

#[test]
fn a_store_is_asked_once_and_a_choice_that_is_not_needed_is_never_fetched() {
    let file = "[env]\nA = { secret = 'slow:a' }\nB = { join = [{ secret = 'slow:b' }, { secret = 'slow:a' }] }\n\
                C = { first = [{ secret = 'slow:absent' }, { secret = 'slow:b' }, { secret = 'broken:c' }] }";
    let home = project(file, &[]);
    let counted = home.script("counted", "echo asked >>\"$HOME/log\"; printf APP_");
    home.config(format!(
        "stores.slow = {{ plugin = 'env', settings.prefix = {{ command = ['{}'] }} }}\n\
         stores.broken = {{ plugin = 'file', settings.dir = {{ command = ['false'] }} }}",
        counted.display()
    ));
    run(&home, "", "echo $A $B $C").env("APP_a", "1").env("APP_b", "2").run().ok().stdout_is("1 21 2\n");
    assert_eq!(home.read("log"), "asked\n");
    run(&home, "", "true").env("APP_a", "1").run().fails("C: store `broken`");
}

#[test]
fn a_named_file_holds_any_bytes_may_be_written_and_goes_with_the_command() {
    let file = "[files]\nA = { secret = 'local:k', base64 = true, name = 'store.p12' }\nB = { secret = 'local:k', name = 'store.p12' }";
    let home = project(file, &[("k", "/wAB")]);
    let script = "od -An -tx1 \"$A\" | tr -d ' '; cat \"$B\"; echo >>\"$A\"; touch \"$A.lock\"; echo; echo \"$A\"";
    let stdout = run(&home, "", script).run().ok().stdout;
    let path = std::path::Path::new(stdout.strip_prefix("ff0001\n/wAB\n").unwrap().trim_end());
    assert!(path.ends_with("store.p12") && !path.parent().unwrap().exists());
    credbay(&home, "export").run().fails("credbay.toml:2: A").fails("use `credbay run`");
}

#[test]
fn a_mask_hides_what_was_fetched_and_the_stores_logins_but_no_plain_text() {
    let file = "mask = true\nunset = ['BAO_TOKEN']\n[env]\nREGION = 'eu-west-1'\n\
                URL = { join = ['pg://', { secret = 'local:db', field = 'password' }, '@db'] }";
    let mut home = project(file, &[DB]);
    home.config("stores.team = { plugin = 'vault', settings = { address = 'http://127.0.0.1:1', path = 'secret' } }");
    home.set_env("VAULT_TOKEN", "hvs.made-up").set_env("BAO_TOKEN", "s.made-up").set_env("VAULT_NAMESPACE", "platform");
    let script = "echo $REGION $URL plum-password plum-user $VAULT_TOKEN ${BAO_TOKEN-unset} $VAULT_NAMESPACE";
    run(&home, "", script).run().ok().stdout_is("eu-west-1 *** *** plum-user *** unset platform\n");
    run(&home, "--unset VAULT_TOKEN", "echo ${VAULT_TOKEN-unset}").run().ok().stdout_is("unset\n");
}

#[test]
fn the_nearest_file_is_read_up_to_the_repositorys_root_and_only_when_asked() {
    let home = project("env.A = 'outer'", &[]);
    let (repository, deep) = (home.work().join("repository"), home.work().join("repository/a/b"));
    fs::create_dir_all(&deep).unwrap();
    let echo = |flags| run(&home, flags, "echo ${A-unset}").current_dir(&deep).run();
    echo("").ok().stdout_is("outer\n");
    home.write(repository.join(".git"), "gitdir: elsewhere");
    echo("").fails("up to the repository's root");
    echo("--project ../../../credbay.toml").ok().stdout_is("outer\n");
    home.write(repository.join("credbay.toml"), "env.A = 'inner'");
    echo("").ok().stdout_is("inner\n");
    home.credbay(["exec", "--", "sh", "-c", "echo ${A-unset}"]).run().ok().stdout_is("unset\n");
}

#[test]
fn another_users_file_is_refused_unless_it_is_named() {
    let home = Home::new();
    let file = home.work().join("credbay.toml");
    // Only root can give a file away. For anyone else, one of root's files serves.
    if rustix::process::geteuid().is_root() {
        std::os::unix::fs::chown(home.write(&file, "env.A = 'a'"), Some(65534), None).unwrap();
    } else {
        std::os::unix::fs::symlink("/etc/passwd", &file).unwrap();
    }
    run(&home, "", "true").run().fails("belongs to another user");
    run(&home, "--project credbay.toml", "true").run().hides("belongs to another user");
}

#[test]
fn the_file_can_do_no_more_than_name_values_and_each_mistake_has_its_line() {
    for (line, cause) in [
        ("env.A = { command = ['id'] }", "unknown option `command`"),
        ("env.A = { first = [{ file = '/etc/passwd' }] }", "unknown option `file`"),
        ("env.A = { secret = 'local:a', optional = true }", "unknown option `optional`"),
        ("env.A = { secret = 'local:a', name = 'a' }", "unknown option `name`"),
        ("stores.local.plugin = 'env'", "unknown option `stores`"),
        ("PGHOST = 'db'", "a variable goes under [env]"),
        ("files.A = { secret = 'local:a', name = '../a' }", "without a folder"),
        ("files.'A*' = { secret = 'local:a' }", "goes under [env]"),
        ("env.'A*B' = 'a'", "can only end"),
        ("env.'A=B' = 'a'", "a variable's name"),
        ("environments.prod.env.A = 1.5", "must be text or one source"),
        ("version = 2", "upgrade it"),
        ("aws = 'deploy'", "STORE:KEY"),
    ] {
        run(&project(&format!("\n{line}"), &[]), "", "true").run().fails("credbay.toml:2: ").fails(cause);
    }
}

#[test]
fn a_field_never_takes_the_place_of_another_or_of_what_a_run_sets_itself() {
    let home = project(
        "[env]\n'*' = { secret = 'local:a' }\n'A*' = { secret = 'local:b' }",
        &[("a", r#"{"AB":"1"}"#), ("b", r#"{"B":"2"}"#)],
    );
    run(&home, "", "true").run().fails("its field gives AB, and so does");
    put(&home, "local", "a", r#"{"NETRC":"1"}"#);
    put(&home, "local", "a.example", "t0ken");
    run(&home, "--netrc a.example", "true").run().fails("its field gives NETRC, and so does --netrc");
    put(&home, "local", "a", r#"{"X=Y":"1"}"#);
    run(&home, "", "true").run().fails("a name that no variable can have");
}

#[test]
fn the_first_version_of_the_file_is_still_read() {
    let file = crate::support::repository().join("tests/fixtures/0.3.0/credbay.toml");
    let home = project(&fs::read_to_string(file).unwrap(), &[DB, ("app.example", "t0ken")]);
    let script = "echo $REGION; test $TF_VAR_user:$URL:$TF_TOKEN_app_example = plum-user:pg://plum-user:t0ken; test -s $DB_FILE -a -s $NETRC";
    run(&home, "-e staging", script).run().ok().stdout_is("eu-north-1\n");
}

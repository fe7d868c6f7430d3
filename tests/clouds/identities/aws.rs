//! The peer is the real AWS CLI.

use std::os::unix::fs::symlink;

use serde_json::json;

use super::{SetUp, who, with_variables};
use crate::clouds::fixtures::installed;
use crate::support::{Home, Request, Response, Server, put, read};

const KEYS: &str = "AWS_ACCESS_KEY_ID=variables AWS_SECRET_ACCESS_KEY=s";
const RUNNER: &str = "AWS_WEB_IDENTITY_TOKEN_FILE=~/token AWS_ROLE_ARN=arn:aws:iam::123456789012:role/runner";
const TOKEN: (&str, &str) = ("token", "token-for-runner");
const CREDENTIALS: (&str, &str) = (
    ".aws/credentials",
    "[default]\naws_access_key_id=default\naws_secret_access_key=s\n[work]\naws_access_key_id=work\naws_secret_access_key=s\n",
);
const CONFIG: (&str, &str) = (
    ".aws/config",
    "[profile admin]\nsource_profile=work\nrole_arn=arn:aws:iam::123456789012:role/admin\n\
     [profile process]\ncredential_process=cat ~/process.json\n",
);
const PROCESS: (&str, &str) = ("process.json", r#"{"Version":1,"AccessKeyId":"process","SecretAccessKey":"s"}"#);

/// An access key's ID is its owner's name. A role takes only the ID token `token-for-ROLE`.
fn answer(request: &Request) -> Response {
    let end = "2099-01-01T00:00:00Z";
    if request.path == "/container" {
        let keys = json!({ "AccessKeyId": "container", "SecretAccessKey": "s", "Token": "t", "Expiration": end });
        return Response::json(200, keys);
    }
    let Some(action) = request.form("Action") else {
        let key = request.header("authorization").unwrap().split(['=', '/']).nth(1).unwrap();
        return Response::json(200, json!({ "Name": "who", "SecretString": key }));
    };
    let arn = request.form("RoleArn").unwrap();
    let role = arn.rsplit('/').next().unwrap();
    if request.form("WebIdentityToken").is_some_and(|token| token != format!("token-for-{role}")) {
        return Response::text(403, "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>");
    }
    let keys = format!(
        "<AccessKeyId>{role}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>\
         <Expiration>{end}</Expiration>"
    );
    let result = format!("<{action}Result><Credentials>{keys}</Credentials></{action}Result>");
    Response::text(200, format!("<{action}Response>{result}</{action}Response>"))
}

fn home(set_up: &SetUp, server: &Server) -> Home {
    let home = set_up.home("aws", server, "AWS_ENDPOINT_URL={url} AWS_EC2_METADATA_DISABLED=true");
    symlink(installed("awscli", "aws"), home.bin().join("aws")).unwrap();
    home
}

#[test]
fn each_set_up_acts_as_whom_the_cli_does() {
    let server = Server::http(answer);
    let laptop = || SetUp { files: &[CREDENTIALS, CONFIG, PROCESS, TOKEN], ..SetUp::default() };
    let named = || SetUp { settings: "profile = 'work'", flags: "--profile work", ..laptop() };
    let container = "AWS_CONTAINER_CREDENTIALS_FULL_URI={url}/container";
    for (identity, set_up) in [
        // These are laptops.
        ("default", laptop()),
        ("work", SetUp { variables: "AWS_PROFILE=work", ..laptop() }),
        ("work", SetUp { variables: "AWS_DEFAULT_PROFILE=work", ..laptop() }),
        ("admin", SetUp { variables: "AWS_PROFILE=admin", ..laptop() }),
        ("process", SetUp { variables: "AWS_PROFILE=process", ..laptop() }),
        ("variables", SetUp { variables: &format!("{KEYS} AWS_PROFILE=work"), ..laptop() }),
        ("work", SetUp { variables: &format!("{KEYS} AWS_PROFILE=admin"), ..named() }),
        ("work", SetUp { variables: RUNNER, ..named() }),
        (
            "relative",
            SetUp {
                variables: "AWS_SHARED_CREDENTIALS_FILE=keys",
                files: &[
                    ("../work/keys", "[default]\naws_access_key_id=relative\naws_secret_access_key=s\n"),
                    ("credbay/keys", CREDENTIALS.1),
                ],
                ..SetUp::default()
            },
        ),
        // These are CI jobs.
        ("variables", with_variables(KEYS)),
        ("variables", SetUp { files: &[TOKEN], ..with_variables(&format!("{KEYS} {RUNNER}")) }),
        ("runner", SetUp { variables: RUNNER, ..laptop() }),
        // These are pods.
        ("runner", SetUp { files: &[TOKEN], ..with_variables(RUNNER) }),
        ("runner", SetUp { files: &[TOKEN], ..with_variables(&format!("{RUNNER} {container}")) }),
        ("container", with_variables(container)),
        (
            "container",
            SetUp { files: &[(".aws/config", "[default]\nregion=eu-west-1\n")], ..with_variables(container) },
        ),
        ("default", SetUp { variables: container, ..laptop() }),
    ] {
        let home = home(&set_up, &server);
        // It goes first, since the CLI keeps what it is issued.
        who(&home).run().ok().stdout_is(identity);
        let read = "secretsmanager get-secret-value --secret-id who --region eu-west-1";
        let theirs = home.command("aws").args(read.split(' ')).args(set_up.flags.split_whitespace()).run().ok();
        assert_eq!(theirs.json()["SecretString"], identity, "{}", set_up.variables);
    }
}

#[test]
fn a_jobs_token_goes_to_the_configs_role_and_never_to_the_runners() {
    let server = Server::http(answer);
    let settings = "web_identity_token = { env = 'JOB' }\nrole_arn = 'arn:aws:iam::123456789012:role/job'";
    let variables = &format!("{RUNNER} JOB=token-for-job");
    who(&home(&SetUp { variables, settings, files: &[TOKEN], flags: "" }, &server)).run().ok().stdout_is("job");
    let roles: Vec<_> = server.requests().iter().filter_map(|request| request.form("RoleArn")).collect();
    assert_eq!(roles, ["arn:aws:iam::123456789012:role/job"]);
}

#[test]
fn doctor_names_the_login_and_a_machine_with_none_is_told_what_to_do_without_a_probe() {
    let server = Server::http(answer);
    let laptop = home(&SetUp { files: &[CREDENTIALS], ..SetUp::default() }, &server);
    laptop.credbay(["doctor"]).run().says("has picked `auth = \"cli\"`");
    let server = Server::http(answer);
    let bare =
        home(&with_variables("AWS_EC2_METADATA_DISABLED=false AWS_EC2_METADATA_SERVICE_ENDPOINT={url}"), &server);
    who(&bare).run().fails("auth = \"instance\"");
    assert_eq!(server.connections(), 0);
}

#[test]
fn an_ended_sso_session_names_the_command_that_renews_it() {
    let sso = "[default]\nsso_start_url=https://sso.example\nsso_region=eu-west-1\nsso_account_id=1\nsso_role_name=r\n";
    let home = home(&SetUp { files: &[(".aws/config", sso)], ..SetUp::default() }, &Server::http(answer));
    who(&home).run().fails("run `aws sso login`");
}

#[test]
fn a_code_for_mfa_can_be_typed_after_the_timeout_would_have_ended() {
    let server = Server::http(answer);
    let config = "[profile mfa]\nsource_profile=work\nrole_arn=arn:aws:iam::123456789012:role/mfa\nmfa_serial=arn:aws:iam::123456789012:mfa/me\n";
    let home =
        home(&SetUp { files: &[CREDENTIALS, (".aws/config", config)], ..with_variables("AWS_PROFILE=mfa") }, &server);
    home.config(home.read(home.config_path()).replace("plugin =", "timeout = '2s'\nplugin ="));
    home.answer_slowly("credbay secret get team:who", "Enter MFA code", "123456").ok().stdout_has("\nmfa");
    assert_eq!(server.requests()[0].form("TokenCode").unwrap(), "123456");
}

#[test]
fn a_stores_profile_wins_inside_a_run_that_has_other_credentials() {
    let server = Server::http(answer);
    let files = &[CREDENTIALS, (".aws/config", "[default]\nregion=eu-west-1\n")];
    for (profile, runs) in [("work", 1), ("default", 1), ("default", 2)] {
        let settings = &format!("profile = '{profile}'");
        let home = home(&SetUp { files, settings, ..SetUp::default() }, &server);
        put(&home, "local", "run", r#"{"AccessKeyId":"run","SecretAccessKey":"s","SessionToken":"t"}"#);
        let line = "exec --aws local:run -- credbay ".repeat(runs) + "secret get team:who";
        home.credbay(line.split(' ')).run().ok().stdout_is(profile);
    }
}

#[test]
fn a_jobs_token_without_a_role_is_not_offered_to_the_runners() {
    let server = Server::http(answer);
    let (variables, settings) = (&format!("{RUNNER} JOB=token-for-job"), "web_identity_token = { env = 'JOB' }");
    who(&home(&SetUp { variables, settings, files: &[TOKEN], flags: "" }, &server)).run().fails("`role_arn`");
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_login_in_the_config_that_would_not_be_used_is_refused() {
    let server = Server::http(answer);
    for (settings, cause) in [
        ("auth = 'cli'\nweb_identity_token = 't'", "it needs auth = \"web_identity\""),
        ("profile = 'work'\nweb_identity_token = 't'", "it needs auth = \"web_identity\""),
        ("auth = 'cli'\naccess_key_id = 'a'\nsecret_access_key = 'b'", "it needs auth = \"keys\""),
    ] {
        who(&home(&SetUp { settings, files: &[CREDENTIALS], ..SetUp::default() }, &server)).run().fails(cause);
    }
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_parameter_is_read_by_its_arn_or_by_the_name_that_aws_gave_it() {
    let server = Server::http(|it| Response::json(200, json!({ "Parameter": { "Value": it.json()["Name"] } })));
    let home = home(&SetUp { settings: "service = 'ssm'\nnames = 'exact'", ..with_variables(KEYS) }, &server);
    home.config(home.read(home.config_path()).replace("prefix = ", "# "));
    for name in ["arn:aws:ssm:eu-west-1:123456789012:parameter/shared/db", "/aws/reference/secretsmanager/db"] {
        read(&home, "team", name).ok().stdout_is(name);
    }
}

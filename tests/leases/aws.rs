//! `--aws` and `provide aws`, with credentials from the `aws` plugin and from Vault's engine.

use std::collections::BTreeSet;

use serde_json::json;

use super::{exec, project, statuses};
use crate::clouds::fixtures::{Mock, installed};
use crate::support::{Home, Response, Server, Vault, put, tool};
use crate::vault::fixtures::text;

struct Account {
    home: Home,
    mock: Mock,
}

impl Account {
    /// The store `aws` has the role `deploy`. The environment and the default profile have keys that don't work.
    fn new() -> Self {
        let (mut home, mock) = (Home::new(), Mock::start("s3_mock", json!([])));
        let (url, keys, role) =
            (mock.text("url"), mock.call("get", json!(["keys"])), mock.call("role_arn", json!(["assumed"])));
        let (id, secret) = (&keys["AWS_ACCESS_KEY_ID"], &keys["AWS_SECRET_ACCESS_KEY"]);
        home.config(format!(
            "[stores.aws]\nplugin = 'aws'\ntimeout = '2m'\n[stores.aws.settings]\nservice = 'credentials'
             region = 'eu-west-1'\nroles.deploy = {role}\naccess_key_id = {id}\nsecret_access_key = {secret}\n"
        ));
        home.set_env("AWS_ENDPOINT_URL", &url).set_env("AWS_EC2_METADATA_DISABLED", "true");
        home.set_env("HTTPS_PROXY", &url).set_env("NO_PROXY", "127.0.0.1").set_env("BUCKET", mock.text("bucket"));
        home.set_env("AWS_ACCESS_KEY_ID", "INHERITED").set_env("AWS_SECRET_ACCESS_KEY", "inherited");
        home.write(".aws/credentials", "[default]\naws_access_key_id = DEFAULT\naws_secret_access_key = default\n");
        home.write(
            ".aws/config",
            "[default]\nregion = eu-west-1\n[profile north]\nregion = eu-north-1\ncredential_process = false\n",
        );
        home.script(home.bin().join("aws"), &format!(r#"exec '{}' "$@""#, installed("awscli", "aws").display()));
        Self { home, mock }
    }

    /// Adds the store `vault`, whose role `deploy` makes an IAM user for ten seconds at most.
    fn with_vault(self) -> Self {
        let (vault, mount, url) = (Vault::shared(), Vault::unique("aws"), self.mock.text("url"));
        let keys = self.mock.call("get", json!(["admin_keys"]));
        vault.write(&format!("sys/mounts/{mount}"), json!({ "type": "aws" }));
        let root = json!({
            "access_key": keys["AWS_ACCESS_KEY_ID"], "secret_key": keys["AWS_SECRET_ACCESS_KEY"], "region": "eu-west-1",
            "iam_endpoint": url, "sts_endpoint": url,
        });
        vault.write(&format!("{mount}/config/root"), root);
        vault.write(&format!("{mount}/config/lease"), json!({ "lease": "10s", "lease_max": "10s" }));
        let policy = r#"{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":"s3:*","Resource":"*"}]}"#;
        vault.write(
            &format!("{mount}/roles/deploy"),
            json!({ "credential_type": "iam_user", "policy_document": policy }),
        );
        let token = vault.token(&crate::vault::fixtures::policy("database-use", &mount).replace("tofu", "deploy"));
        let settings =
            format!("address = '{}', token = '{token}', engine = 'dynamic', path = '{mount}/creds'", vault.url());
        let store = format!("[stores.vault]\nplugin = 'vault'\ntimeout = '2m'\nsettings = {{ {settings} }}");
        self.home.config(self.home.read(self.home.config_path()) + &store);
        self
    }

    /// The distinct keys, or regions, that have reached the bucket.
    fn callers(&self, index: usize) -> BTreeSet<String> {
        self.mock
            .call("get", json!(["callers"]))
            .as_array()
            .unwrap()
            .iter()
            .map(|caller| text(&caller[index]))
            .collect()
    }

    fn assert_applies_across_a_change(&mut self, flag: &str) {
        let backend = format!(
            "backend \"s3\" {{\nbucket = \"{}\"\nkey = \"state\"\nuse_path_style = true\nskip_requesting_account_id = true\n}}",
            self.mock.text("bucket")
        );
        project(&mut self.home, &backend, "sleep 11");
        // The s3 backend takes no region from a profile, with or without credbay.
        self.home.set_env("AWS_REGION", "eu-west-1");
        exec(&self.home, flag, "tofu init; tofu apply -auto-approve").run().ok().stderr_is("");
        assert!(text(&self.mock.call("state", json!([]))).contains("terraform_data"));
        assert!((2..8).contains(&self.callers(0).len()), "{:?}", self.callers(0));
        assert_eq!((self.callers(1), statuses(&self.home).len()), (["eu-west-1".to_owned()].into(), 0));
    }
}

#[test]
fn an_apply_on_s3_goes_on_across_a_change_of_a_roles_credentials() {
    let mut account = Account::new();
    account.mock.set("token_seconds", 10);
    account.assert_applies_across_a_change("--aws aws:deploy");
}

#[test]
fn an_apply_on_s3_goes_on_across_a_change_of_vaults_credentials_and_leaves_no_user() {
    let mut account = Account::new().with_vault();
    account.assert_applies_across_a_change("--aws vault:deploy");
    assert_eq!(account.mock.call("users", json!([])), json!(["admin", "user"]));
}

#[test]
fn the_cli_gets_the_named_credentials_and_the_chosen_profiles_region() {
    let account = Account::new();
    let list = exec(&account.home, "--aws aws:deploy", r#"aws s3api list-objects-v2 --bucket "$BUCKET""#);
    list.env("AWS_PROFILE", "north").run().ok().stderr_is("");
    assert!(account.callers(0).iter().all(|key| key.starts_with("ASIA")));
    assert_eq!(account.callers(1), ["eu-north-1".to_owned()].into());
    exec(&account.home, "--aws aws:other", "true").run().fails("--aws: the store `aws` has no key");
    exec(&account.home, "--aws aws:deploy --secret AWS_PROFILE=aws:deploy", "true")
        .run()
        .fails("--aws sets AWS_PROFILE");
    account.home.credbay(["secret", "set", "--store", "local", "key"]).stdin(r#"{"id":"hunter2"}"#).run().ok();
    exec(&account.home, "--aws local:key", "true").run().fails("`AccessKeyId` or `access_key`").hides("hunter2");
}

#[test]
fn the_endpoint_needs_the_runs_secret_serves_nothing_else_masks_what_it_serves_and_ends_with_the_run() {
    let account = Account::new();
    account.mock.set("token_seconds", 6);
    let script = format!(
        r#"U=$AWS_CONTAINER_CREDENTIALS_FULL_URI A="Authorization: $AWS_CONTAINER_AUTHORIZATION_TOKEN"; echo "$U" >url
        ask() {{ '{}' -s -w ' %{{http_code}}\n' "$@"; }}
        ask "$U"; ask -H 'Authorization: x' "$U"; ask -H "$A" -d x "$U"; ask -H "$A" "$U/x"; ask -H "$A" "${{U%aws}}google"
        echo "$A"; ask -H "$A" "$U" >first; sleep 5; ask -H "$A" "$U" | tee second"#,
        tool("curl").display()
    );
    let shown = exec(&account.home, "--mask --aws aws:deploy", &script).run().ok().stdout;
    let work = |name: &str| account.home.read(account.home.work().join(name));
    assert!(shown.starts_with("{} 403\n{} 403\n{} 403\n{} 404\n{} 404\nAuthorization: ***\n"), "{shown}");
    assert!(shown.contains(r#""SecretAccessKey":"***""#) && shown.ends_with(" 200\n"), "{shown}");
    assert!(work("first").ends_with(" 200\n") && work("first") != work("second"));
    let url = work("url");
    let port = url.trim().strip_prefix("http://127.0.0.1:").unwrap().trim_end_matches("/aws");
    assert!(std::net::TcpStream::connect(format!("127.0.0.1:{port}")).is_err());
}

#[test]
fn the_cli_works_through_provide_and_its_calls_share_one_lease() {
    let account = Account::new();
    account.home.write(
        ".aws/config",
        "[profile deploy]\nregion = eu-west-1\ncredential_process = credbay provide aws aws:deploy\n",
    );
    let list = r#"aws --profile deploy s3api list-objects-v2 --bucket "$BUCKET""#;
    account.home.command("sh").args(["-ec", &format!("{list}; {list}")]).run().ok();
    assert_eq!((account.callers(0).len(), statuses(&account.home)), (1, vec!["shared".to_owned()]));
    account.home.credbay(["lease", "revoke", "aws"]).run().fails("its backend can't revoke it");

    let own = account.home.credbay(["provide", "aws", "aws:default"]).run().ok().json();
    assert_eq!(own["AccessKeyId"], account.mock.call("get", json!(["keys"]))["AWS_ACCESS_KEY_ID"]);
    assert_eq!(own.as_object().unwrap().keys().collect::<Vec<_>>(), ["AccessKeyId", "SecretAccessKey", "Version"]);
}

#[test]
fn a_provide_that_would_call_itself_is_an_error() {
    let account = Account::new();
    let settings = "service = 'credentials', region = 'eu-west-1', auth = 'cli'";
    account.home.config(format!("[stores.aws]\nplugin = 'aws'\ntimeout = '2m'\nsettings = {{ {settings} }}"));
    account.home.write(".aws/config", "[default]\ncredential_process = credbay provide aws aws:default\n");
    account.home.write(".aws/credentials", "");
    for run in
        [account.home.credbay(["provide", "aws", "aws:default"]), exec(&account.home, "--aws aws:default", "true")]
    {
        run.env_remove("AWS_ACCESS_KEY_ID").env_remove("AWS_SECRET_ACCESS_KEY").run().fails("calling itself");
    }
}

#[test]
fn a_refusal_names_the_role_and_the_right() {
    let denied = "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>";
    let (account, sts) = (Account::new(), Server::http(move |_| Response::text(403, denied)));
    let run = exec(&account.home, "--aws aws:deploy", "true").env("AWS_ENDPOINT_URL", sts.url());
    run.run().fails(":role/assumed").fails("needs the right `sts:AssumeRole`");
}

#[test]
fn a_projects_clouds_take_vaults_shapes_and_need_a_secret_that_is_new_for_each_run() {
    let home = Home::new();
    put(
        &home,
        "local",
        "aws",
        r#"{"access_key":"ASIAPLUM","secret_key":"plum-secret","security_token":"plum-session"}"#,
    );
    put(&home, "local", "google", r#"{"token":"fig-token"}"#);
    home.write(home.work().join("credbay.toml"), "aws = 'local:aws'\ngoogle = 'local:google'");
    let script = format!(
        r#"U=$AWS_CONTAINER_CREDENTIALS_FULL_URI T=$AWS_CONTAINER_AUTHORIZATION_TOKEN; echo "$T"
        ask() {{ '{}' -s -w ' %{{http_code}}\n' "$@"; }}
        ask -H "Authorization: $T" "$U"; for token in x "$T"; do ask -d "subject_token=$token" "${{U%aws}}google"; done"#,
        tool("curl").display()
    );
    let [one, other] = [(); 2].map(|()| {
        let shown = home.credbay(["run", "--", "sh", "-ec", &script]).run().ok();
        shown.stdout_has("\"Token\":\"plum-session\"} 200\n{} 403\n{\"access_token\":\"fig-token\"").stdout
    });
    assert_ne!(one.lines().next(), other.lines().next());
}

#[test]
fn logout_fails_and_names_credentials_that_cannot_be_revoked() {
    let account = Account::new();
    account.home.credbay(["provide", "aws", "aws:deploy"]).run().ok();
    account
        .home
        .credbay(["logout", "--all"])
        .run()
        .fails("aws:deploy is no longer served, but its backend can't revoke it");
    assert!(statuses(&account.home).is_empty());
}

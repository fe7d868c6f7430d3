use super::backend::Backend;
use super::{machine, shared_team_store, shell, write};
use crate::support::{Ca, Home, Registry, Response, Server, Tofu, assert_nowhere_in, module_archive, put};

const PASSWORD: &str = "a-long-db-password";

/// Everything in the saved plan, which is a zip file.
fn saved_plan(home: &Home) -> String {
    home.command("unzip").args(["-p", "tfplan"]).run().ok().stdout
}

#[test]
fn an_ephemeral_variable_stays_out_of_the_saved_plan_where_a_sensitive_one_does_not() {
    let home = machine(&shared_team_store());
    put(&home, "team", "prod/db", PASSWORD);
    write(&home, "prod.secrets", "TF_VAR_db_password=team:prod/db\n");
    for (kind, is_in_plan) in [("sensitive", true), ("ephemeral", false)] {
        let resource = r#"resource "terraform_data" "db" {
            provisioner "local-exec" {
              command     = "printf %s \"$PASSWORD\" | wc -c > length"
              environment = { PASSWORD = var.db_password }
            }
        }"#;
        write(&home, "main.tf", &format!("variable \"db_password\" {{\n  {kind} = true\n}}\n{resource}"));
        shell(&home, "tofu init; credbay exec --secrets prod.secrets --mask -- tofu plan -out=tfplan").run().ok();
        assert_eq!(saved_plan(&home).contains(PASSWORD), is_in_plan, "{kind}");
    }
    shell(&home, "credbay exec --secrets prod.secrets --mask -- tofu apply tfplan").run().ok().hides(PASSWORD);
    assert_eq!(home.read(home.work().join("length")).trim(), PASSWORD.len().to_string());
    assert_nowhere_in(home.work(), PASSWORD);
}

#[test]
fn a_masked_value_is_hidden_in_every_form_that_tofu_prints() {
    let home = machine("");
    let forms = "[var.a, urlencode(var.a), base64encode(\"user:${var.a}\")]";
    write(&home, "main.tf", &format!("variable \"a\" {{}}\nresource \"terraform_data\" \"x\" {{ input = {forms} }}\n"));
    let key_file = "{\n  \"private_key\": \"-----BEGIN KEY-----\\nAAAAplumAAAA\\n-----END KEY-----\\n\"\n}";
    for value in [key_file, r#"{"username":"app","password":"plum-Pass-81"}"#, "plum\"P\\a&<s ${é}"] {
        put(&home, "local", "key", value);
        let command = "sh -c 'tofu plan -no-color -out=plan && tofu show -json plan'";
        let outcome = shell(&home, &format!("credbay exec --secret TF_VAR_a=local:key --mask -- {command}")).run();
        let encoded = data_encoding::BASE64.encode(format!("user:{value}").as_bytes());
        outcome.ok().stdout_has("Plan: 1 to add").stdout_has("\"dXNlcj").hides("plum").hides(&encoded[8..20]);
    }
}

#[test]
fn the_http_backend_gets_its_password_and_nothing_keeps_it() {
    let (home, backend) = (machine(&shared_team_store()), Backend::start(Some(PASSWORD)));
    put(&home, "team", "state/password", PASSWORD);
    write(&home, "main.tf", &(backend.block() + "output \"greeting\" {\n  value = \"hello\"\n}\n"));
    shell(&home, "tofu init").run().failed();
    let tofu = "TF_HTTP_USERNAME=ci credbay exec --secret TF_HTTP_PASSWORD=team:state/password -- tofu";
    shell(&home, &format!("{tofu} init; {tofu} plan -out=tfplan; {tofu} apply tfplan")).run().ok();
    assert!(backend.state().contains("hello"));
    assert!(!saved_plan(&home).contains(PASSWORD));
    assert_nowhere_in(home.work(), PASSWORD);
}

#[test]
fn a_module_archive_is_downloaded_with_the_login_from_netrc() {
    let (mut home, ca) = (machine(""), Ca::new());
    let server = Server::https(&ca, |request| match request.basic() {
        Some((_, password)) if password == PASSWORD => Response::text(200, module_archive()),
        _ => Response::new(401),
    });
    home.set_env("SSL_CERT_FILE", ca.path()).wire_helper().store(&server.host(), PASSWORD).silent();
    write(&home, "main.tf", &format!("module \"m\" {{\n  source = \"{}/network.zip\"\n}}\n", server.url()));
    shell(&home, "tofu init").run().fails("401");
    shell(&home, &format!("credbay exec --netrc {} -- tofu init", server.host())).run().ok();
    home.assert_nowhere(PASSWORD);
}

#[test]
fn terragrunt_needs_its_own_variable_for_a_registry_with_a_port() {
    let (mut home, registry) = (machine(""), Registry::new("t0ken"));
    let host = registry.host();
    home.set_env("SSL_CERT_FILE", registry.ca.path())
        .set_env("TG_TF_PATH", "tofu")
        .set_env("TG_NON_INTERACTIVE", "true");
    home.store(&host, "t0ken").silent();
    write(
        &home,
        "terragrunt.hcl",
        &format!("terraform {{\n  source = \"tfr://{host}/acme/m/aws?version=1.0.0\"\n}}\n"),
    );
    shell(&home, &format!("credbay exec --host {host} -- terragrunt plan")).run().failed();
    assert_eq!(registry.take_tokens(), [""; 0]);
    let exec = format!("credbay exec --env TG_TF_REGISTRY_TOKEN={host} -- terragrunt plan");
    shell(&home, &exec).run().ok().says("greeting");
}

#[test]
fn in_a_container_with_no_home_tofu_needs_one_before_it_reads_a_token() {
    let registry = Registry::new("t0ken");
    let (mut home, host) =
        (machine(&format!("{}hosts = ['{}']", shared_team_store(), registry.host())), registry.host());
    Tofu::new(&home, &registry);
    home.store(&host, "t0ken").silent();
    let config = home.config_path();
    home.set_env("SSL_CERT_FILE", registry.ca.path()).set_env("CREDBAY_CONFIG", config);
    // A container's user often has no entry in /etc/passwd either, where a home could be found.
    let in_container = |script: &str| {
        let user = ["--user", "--map-user=54321", "--map-group=54321", "sh", "-ec", script];
        home.command("unshare").args(user).env_remove("HOME").env_remove("CREDBAY_HOME").run()
    };
    in_container(&format!("credbay exec --host {host} -- tofu init")).fails("401");
    in_container(&format!("HOME=$(mktemp -d) credbay exec --host {host} -- tofu init")).ok();
}

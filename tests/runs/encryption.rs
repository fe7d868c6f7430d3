use data_encoding::BASE64;
use serde_json::Value;

use super::backend::Backend;
use super::{machine, shared_team_store, shell, team_store, write};
use crate::support::{Home, Vault, assert_nowhere_in, keys_of, read, repository};

const SECRET: &str = "a-secret-in-the-state";
const APPLY: &str = "tofu init; tofu apply -auto-approve";
const OUTPUT: &str = "tofu init >&2; tofu output -raw secret";
const PBKDF2: &str = r#"key_provider "pbkdf2" "old" {
      passphrase = "sixteen-characters-or-more"
      iterations = 200000
    }
    method "aes_gcm" "old" {
      keys = key_provider.pbkdf2.old
    }"#;

/// A project whose state holds a secret, in the http backend if one is given.
struct Project<'a> {
    home: Home,
    backend: Option<&'a Backend>,
}

impl<'a> Project<'a> {
    fn new(config: &str, backend: Option<&'a Backend>) -> Self {
        let home = machine(config);
        let (start, end) = SECRET.split_at(8);
        let output = format!("output \"secret\" {{\n  value = join(\"\", [\"{start}\", \"{end}\"])\n}}\n");
        write(&home, "main.tf", &(backend.map(Backend::block).unwrap_or_default() + &output));
        Self { home, backend }
    }

    fn run(&self, script: &str) -> String {
        shell(&self.home, script).run().ok().stdout
    }

    fn state(&self) -> String {
        self.backend.map_or_else(|| self.home.read(self.home.work().join("terraform.tfstate")), Backend::state)
    }

    /// The id of the key that the stored state is encrypted with.
    fn key_id(&self) -> String {
        assert!(!self.state().contains(SECRET));
        let state: Value = serde_json::from_str(&self.state()).unwrap();
        let metadata = BASE64.decode(state["meta"]["key_provider.external.credbay"].as_str().unwrap().as_bytes());
        serde_json::from_slice::<Value>(&metadata.unwrap()).unwrap()["external_data"]["key_id"].as_str().unwrap().into()
    }

    fn newest_id(&self) -> String {
        read(&self.home, "team", "state-key/prod").ok().stdout
    }
}

fn with_each_backend(test: impl Fn(&str, Option<&Backend>)) {
    test(&shared_team_store(), None);
    test(&shared_team_store(), Some(&Backend::start(None)));
}

#[test]
fn state_and_plans_hold_nothing_in_clear_and_a_second_machine_reads_them() {
    with_each_backend(|config, backend| {
        let (first, second) = (Project::new(config, backend), Project::new(config, backend));
        shell(&first.home, "credbay state-key new team:prod >encryption.tf").run().ok().hides("Warning");
        first.run("tofu init; tofu plan -out=tfplan; tofu apply tfplan");
        assert_eq!(first.key_id(), first.newest_id());
        assert_nowhere_in(first.home.work(), SECRET);
        let plan = first.home.read(first.home.work().join("tfplan"));
        assert!(serde_json::from_str::<Value>(&plan).unwrap()["encrypted_data"].is_string());

        let files = if backend.is_some() { "encryption.tf tfplan" } else { "encryption.tf tfplan terraform.tfstate" };
        first.run(&format!("cp {files} {:?}", second.home.work()));
        assert_eq!(second.run(OUTPUT), SECRET);
        assert!(second.run("tofu show tfplan").contains(SECRET));
    });
}

#[test]
fn after_a_rotation_old_state_opens_and_the_printed_command_rewrites_it() {
    with_each_backend(|config, backend| {
        let project = Project::new(config, backend);
        project.run(&format!("credbay state-key new team:prod >encryption.tf; {APPLY}"));
        let (old_id, advice) = (project.key_id(), project.run("credbay state-key rotate team:prod"));
        assert_eq!(project.run(OUTPUT), SECRET);
        assert_ne!(project.newest_id(), old_id);

        project.run(advice.lines().last().unwrap());
        assert_eq!(project.key_id(), project.newest_id());
        project.run(&format!("credbay secret rm --force --store team state-key/prod/{old_id}"));
        assert_eq!(project.run(OUTPUT), SECRET);
    });
}

#[test]
fn state_moves_from_clear_and_from_pbkdf2_by_a_fallback() {
    for (old_method, old_blocks) in [("unencrypted.old", r#"method "unencrypted" "old" {}"#), ("aes_gcm.old", PBKDF2)] {
        with_each_backend(|config, backend| {
            let project = Project::new(config, backend);
            if old_blocks == PBKDF2 {
                let old = format!(
                    "terraform {{\n encryption {{\n{PBKDF2}\nstate {{\nmethod = method.aes_gcm.old\n}}\n}}\n}}"
                );
                write(&project.home, "encryption.tf", &old);
            }
            project.run(APPLY);
            let block = project.run("credbay state-key new team:prod");
            let fallback = format!("{old_blocks}\n state {{\n fallback {{\n method = method.{old_method}\n }}");
            write(&project.home, "encryption.tf", &block.replace("state {", &fallback));
            project.run(APPLY);
            write(&project.home, "encryption.tf", &block);
            assert_eq!(project.key_id(), project.newest_id());
            assert_eq!(project.run(OUTPUT), SECRET);
        });
    }
}

#[test]
fn an_apply_is_recorded_though_the_store_goes_down_in_the_middle_of_it() {
    let backend = Backend::start(None);
    for backend in [None, Some(&backend)] {
        let vault = Vault::start();
        let project = Project::new(&team_store(&vault, &vault.url()), backend);
        let resource = r#"resource "terraform_data" "slow" {
            provisioner "local-exec" {
              command = "touch started; until [ -e down ]; do sleep 0.05; done"
            }
        }"#;
        write(&project.home, "slow.tf", resource);
        project.run("credbay state-key new team:prod >encryption.tf; credbay secret copy team local --all");
        let mut apply = shell(&project.home, APPLY).spawn();
        vault.await_that("the apply", || project.home.work().join("started").exists() || !apply.is_running());
        vault.kill();
        write(&project.home, "down", "");
        apply.wait().ok();

        let state = project.state();
        shell(&project.home, "tofu apply -auto-approve").run().fails("unreachable");
        assert_eq!(project.state(), state);
        project.run("sed -i.old s/team:prod/local:prod/ encryption.tf");
        assert_eq!(project.run("tofu state list"), "terraform_data.slow\n");
        assert_eq!(project.run(OUTPUT), SECRET);
    }
}

#[test]
fn the_state_that_release_0_2_0_encrypted_still_opens() {
    let home = machine("");
    let fixture = repository().join("tests/fixtures/0.2.0/keys");
    let script =
        format!("cp -R {fixture:?}/. \"$CREDBAY_HOME\"; cd \"$CREDBAY_HOME/project\"; tofu output -raw greeting");
    shell(&home, &script).run().ok().stdout_is("hello");
}

#[test]
fn machines_that_race_lose_no_key() {
    let config = shared_team_store();
    let machines = [machine(&config), machine(&config), machine(&config), machine(&config)];
    let race = |verb| {
        let running = machines.each_ref().map(|home| home.credbay(["state-key", verb, "team:prod"]).spawn());
        running.map(|one| one.wait()).into_iter().filter(|outcome| outcome.status.success()).count()
    };
    let (made, rotated) = (race("new"), race("rotate"));
    assert!(made >= 1 && rotated == machines.len());
    let listed = machines[0].credbay(["state-key", "list", "team:prod"]).run().ok().stdout_has("(newest)");
    assert_eq!(listed.stdout.lines().count(), made + rotated);
    machines[0].config(format!("{config}hosts = ['state-key']")).forget("state-key").silent();
    assert_eq!(keys_of(&machines[0], "team").lines().count(), made + rotated + 1);
}

#[test]
fn a_login_that_cannot_list_makes_rotates_and_provides_keys() {
    let (vault, mount) = (Vault::shared(), Vault::shared().mount_kv(2));
    let token = vault.token(&format!(r#"path "{mount}/*" {{ capabilities = ["create", "read", "update"] }}"#));
    let settings = format!("address = '{}', path = '{mount}/tofu', token = '{token}'", vault.url());
    let project = Project::new(&format!("[stores.team]\nplugin = 'vault'\nsettings = {{ {settings} }}"), None);
    project
        .run(&format!("credbay state-key new team:prod >encryption.tf; {APPLY}; credbay state-key rotate team:prod"));
    assert_eq!(project.run(OUTPUT), SECRET);
    shell(&project.home, "credbay state-key list team:prod").run().ok().stderr_has("only the newest");
}

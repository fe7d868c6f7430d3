//! A server's upkeep: a third party's plugin, a second install, and what a migration leaves to do.

use std::fs;
use std::sync::{Arc, Mutex};

use data_encoding::{BASE64, HEXLOWER};
use sha2::{Digest, Sha256};

use super::fixtures::{PASSWORD, PIPELINES, entry, home_with, install, standalone_jar};
use crate::support::conversation::{Conversation, METADATA, eventually};
use crate::support::{Ca, Home, Response, Server, Vault, guest, tool};

#[test]
fn a_plugin_is_prepared_by_install_or_at_the_servers_start_and_never_by_a_lookup() {
    let (bytes, gate) = (fs::read(guest("rogue")).unwrap(), Arc::new(Mutex::new(())));
    let (sha256, own) = (HEXLOWER.encode(&Sha256::digest(&bytes)), Arc::clone(&gate));
    let server = Server::http(move |request| match request.path.ends_with(".wasm") {
        true => own.lock().map(|_| Response::text(200, &bytes)).unwrap(),
        false => Response::new(404),
    });
    let home = home_with(&format!(
        "[stores.acme]\nplugin = {{ from = '{}/a.wasm', sha256 = '{sha256}' }}\ngocd = {{ form = ['listing'] }}\ntimeout = '2s'",
        server.url()
    ));
    let jar = install(&home);
    let mut gocd = Conversation::jvm(&home, &jar, &[]);
    gocd.look_up("acme", &["count-in-memory"]).gives(&[("count-in-memory", "1")]);
    assert_eq!(server.take_requests().len(), 2);
    drop(gocd);

    // A download that is held up stands for a long compile.
    fs::remove_dir_all(home.credbay_path("cache")).unwrap();
    let held = gate.lock().unwrap();
    let mut gocd = Conversation::jvm(&home, &jar, &[]);
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    let child = gocd.children();
    eventually("the download to begin", || !server.requests().is_empty());
    gocd.look_up("acme", &["count-in-memory"]).fails(500, "still being fetched and compiled");
    assert_eq!(gocd.ask(METADATA, "").ok()[2]["metadata"]["secure"], true);
    drop(held);
    eventually("the plugin to be ready", || gocd.look_up("acme", &["count-in-memory"]).code == 200);
    assert_eq!(gocd.children(), child);
}

#[test]
fn a_standalone_jar_stays_standalone() {
    let home = Home::new();
    home.config(PIPELINES);
    let jar = home.write("go-server/plugins/external/credbay-gocd.jar", fs::read(standalone_jar()).unwrap());
    assert!(entry(&install(&home), "credbay.properties").contains("program.sha256"));
    home.credbay(["gocd", "uninstall", "--dir"]).arg(jar.parent().unwrap()).run().ok();
    assert!(entry(&install(&home), "credbay.properties").contains("credbay.binary"));
}

#[test]
fn doctor_fails_for_whatever_the_form_cannot_supply() {
    let (home, closed) = (Home::new(), format!("https://127.0.0.1:{}", Vault::free_port()));
    home.write("good.pem", Ca::new().pem());
    home.write("empty.pem", "");
    let doctor = |ca: &str, settings: &str| {
        home.config(format!(
            "[stores.k]\nplugin = 'kubernetes'\ngocd = {{ form = ['token'] }}\ntimeout = '2s'\ntls.ca = '~/{ca}.pem'
             settings = {{ address = '{closed}', auth = 'token', {settings} }}"
        ));
        install(&home);
        home.credbay(["doctor"]).run()
    };
    let whole = "namespace = 'a', secret = 'b'";
    doctor("good", whole).ok().says("unless GoCD's form supplies");
    for (ca, settings, cause) in [
        ("missing", whole, "missing.pem"),
        ("empty", whole, "holds no certificate"),
        ("good", "namespace = 'a', secret = '../b'", "`secret`"),
        ("good", &format!("{whole}, token = 't'"), "refused"),
    ] {
        doctor(ca, settings).code(1).says(cause).hides("unless GoCD's form supplies");
    }
}

fn vault_config(home: &Home, path: &str, more: &str) -> std::path::PathBuf {
    let plain = [
        ("VaultUrl", "https://vault.example"),
        ("VaultPath", path),
        ("AuthMethod", "approle"),
        ("RoleId", "r"),
        ("SecretId", "s"),
    ];
    let plain =
        plain.map(|(key, value)| format!("<property><key>{key}</key><value>{value}</value></property>")).concat();
    let id = "com.thoughtworks.gocd.secretmanager.vault";
    home.write(
        "cruise-config.xml",
        format!("<secretConfig id='v' pluginId='{id}'><configuration>{plain}{more}</configuration></secretConfig>"),
    )
}

#[test]
fn pem_text_that_gocd_has_encrypted_is_saved_with_its_key() {
    let (home, pem) = (Home::new(), Ca::new().pem());
    let (key, iv) = (HEXLOWER.encode(&[7; 16]), [9; 16]);
    let encrypt = home.command(tool("openssl")).args([
        "enc",
        "-aes-128-cbc",
        "-a",
        "-A",
        "-K",
        &key,
        "-iv",
        &HEXLOWER.encode(&iv),
    ]);
    let encrypted = format!("AES:{}:{}", BASE64.encode(&iv), encrypt.stdin(&pem).run().ok().stdout);
    let property = format!("<property><key>ServerPem</key><encryptedValue>{encrypted}</encryptedValue></property>");
    let import = || home.credbay(["import", "gocd"]).arg(vault_config(&home, "secret/gocd", &property));
    import().run().ok().stdout_has("only encrypted. `--cipher /etc/go/cipher.aes` decrypts it into v-ca.pem");

    let with_key = |text: String| import().arg("--cipher").arg(home.write("cipher.aes", text)).run().hides(&key);
    with_key(HEXLOWER.encode(&[8; 16])).fails("doesn't decrypt v-ca.pem");
    with_key("no key".into()).fails("is not GoCD's cipher.aes");
    for saved in [key.clone(), format!("\u{feff}{key}\r\n")] {
        with_key(saved).ok().hides("BEGIN");
        assert_eq!(home.read(home.credbay_path("v-ca.pem")), pem);
    }
    home.write(home.credbay_path("v-ca.pem"), "mine");
    with_key(key.clone()).fails("was left alone");
}

#[test]
fn a_configuration_that_would_not_be_served_is_named_and_not_converted() {
    let home = Home::new();
    let engine = |name| format!("<property><key>SecretEngine</key><value>{name}</value></property>");
    let import = |path, more: &str| home.credbay(["import", "gocd"]).arg(vault_config(&home, path, more)).run();
    import("secret/gocd", &engine("secret")).ok().hides("SecretEngine");
    import("identity/oidc/token/ci", &engine("oidc"))
        .fails("can't convert `v`: its SecretEngine is `oidc`")
        .stdout_is("");
    import("secret/../sys", "").fails("can't convert `v`: it would not be served").fails("`path`");
}

#[test]
fn an_import_into_a_store_that_gocd_cannot_read_says_so() {
    let (home, database) =
        (crate::support::home_with(PIPELINES), crate::support::repository().join("tests/gocd/secrets.db.json"));
    let import = |store| home.credbay(["import", "gocd", "--store", store]).arg(&database).run().ok();
    import("local").stderr_has("GoCD can't read `local`, which has no `gocd = true`");
    import("pipelines").hides("GoCD can't read");
}

//! From a publisher's build to a colleague's `tofu init`, in the order of docs/guides/rolling-out.md.

use std::fs;
use std::path::Path;

use serde_json::json;

use super::publisher::{Layout, PASSWORD, Publisher};
use super::{pin, set_policy, sha256};
use crate::support::{Home, Registry, Tofu, Vault, repository};

const TOKEN: &str = "the-teams-token";

#[test]
fn a_signed_plugin_reaches_a_new_machine_and_a_bad_build_does_not() {
    let (mut publisher, modules, vault) = (Publisher::private(), Registry::new(TOKEN), Vault::shared());
    let mount = vault.mount_kv(2);
    vault.write(&format!("{mount}/data/tofu/{}", modules.host()), json!({ "data": { "token": TOKEN } }));

    // The company's plugin is the Vault one, with a custom section that makes each build differ.
    let original = fs::read(repository().join("host/bundled/vault.wasm")).unwrap();
    let build = |mark: u8| publisher.home.write(format!("{mark}.wasm"), [&original[..], &[0, 2, 1, mark]].concat());
    let (good, unsigned) = (build(b'a'), build(b'b'));
    let artifact = publisher.push(&good, "acme:1");
    publisher.sign("corp", Layout::Bundle, &artifact);
    publisher.push(&unsigned, "acme:2");
    let mirror = format!("{}/credbay/mirror:1", publisher.host);
    publisher
        .peer("oras", &format!("cp -r --from-plain-http=false --to-plain-http=false {artifact} {mirror}"))
        .run()
        .ok();

    let machine = |name: &str, file: &Path, more_policy: &str| {
        let mut home = Home::plain();
        let settings = format!("address = '{}', path = '{mount}/tofu', token = {{ env = 'ACME_TOKEN' }}", vault.url());
        let store =
            format!("hosts = ['{}']\nsettings = {{ {settings} }}\nallow.http = ['{}']", modules.host(), vault.url());
        let config = format!("[stores.acme]\n{}\n{store}\ntimeout = '2m'\n", pin(&publisher.at(name), file));
        let (config, policy) = (home.write("etc/config.toml", config), publisher.policy_for(&home));
        set_policy(&mut home, &format!("{more_policy}\n{policy}"));
        home.set_env("CREDBAY_SYSTEM_CONFIG", config).set_env("ACME_TOKEN", &vault.root_token);
        home.set_env("SSL_CERT_FILE", publisher.ca.path());
        publisher.log_in(&home, PASSWORD);
        home
    };
    let refuses = |home: Home, cause: &str| {
        home.credbay(["install"]).run().fails(cause);
        home.get(&modules.host()).failed().hides(TOKEN);
        assert!(!home.path(".cache/credbay/plugins").exists());
    };

    let mut home = machine("mirror:1", &good, "");
    home.get(&modules.host()).fails("run `credbay plugin sync`");
    home.credbay(["install"]).run().ok().stdout_has("is ready, fetched from oci://");
    assert!(!home.config_path().exists());

    refuses(machine("acme:2", &unsigned, ""), "it is not signed");
    let revoked = format!("revoked = ['{}']", sha256(&good));
    refuses(machine("acme:1", &good, &revoked), "has revoked the plugin");
    fs::copy(&unsigned, publisher.blob(&sha256(&good))).unwrap();
    refuses(machine("acme:1", &good, ""), "has been changed");

    // From here on, the signature is checked with no registry to ask.
    publisher.stop_registry();
    Tofu::new(&home, &modules).init().run().ok();
    assert_eq!(modules.take_tokens(), [TOKEN]);
    home.credbay(["plugin", "sync"]).run().ok().hides("fetched");

    let policy = publisher.policy_for(&home);
    set_policy(&mut home, &format!("{revoked}\n{policy}"));
    home.get(&modules.host()).fails("has revoked the plugin");
    home.credbay(["plugin", "sync"]).run().fails("has revoked the plugin");
}

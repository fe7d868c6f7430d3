//! The recipe "From Vault to a cloud" in docs/guides/moving-secrets.md.

use super::fixtures::{Cloud, HOST, Service, TOKEN};
use crate::support::{Vault, keys_of, put, read};

#[test]
fn secrets_are_copied_from_vault_to_each_cloud_and_then_moved() {
    let vault = Vault::shared();
    for service in [Service::SecretsManager, Service::Ssm, Service::Azure, Service::Gcp] {
        let (cloud, mount) = (Cloud::new(service), vault.mount_kv(2));
        let settings = format!("address = '{}', path = '{mount}/tofu', token = '{}'", vault.url(), vault.root_token);
        let config = cloud.home.read(cloud.home.config_path());
        let home = cloud.home.config(format!("{config}[stores.team]\nplugin = 'vault'\nsettings = {{ {settings} }}"));
        put(home, "team", HOST, TOKEN);
        put(home, "team", "prod/key", "two\r\nlines\n");
        for verb in ["copy", "move"] {
            home.credbay(["secret", verb, "team", "cloud", "--all"]).run().ok();
            assert_eq!(keys_of(home, "cloud"), format!("prod/key\n{HOST}\n"));
        }
        assert_eq!(keys_of(home, "team"), "");
        home.get(HOST).token(TOKEN);
        read(home, "cloud", "prod/key").ok().stdout_is("two\r\nlines\n");
    }
}

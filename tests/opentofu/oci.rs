//! Modules from an OCI registry, for which OpenTofu asks the Docker helper.

use crate::support::{Ca, Home, oci_registry};

#[test]
fn real_tofu_pulls_an_oci_module_with_the_hosts_token() {
    let (home, ca) = (Home::new(), Ca::new());
    let registry = oci_registry(&ca, "x-access-token", "t0ken-x");
    home.write(
        home.work().join("main.tf"),
        format!("module \"m\" {{\n  source = \"oci://{}/acme/m\"\n}}\n", registry.host()),
    );
    home.credbay(["install", "--docker"]).run().ok();
    let init = || home.tofu(["init"]).env("SSL_CERT_FILE", ca.path()).run();
    init().failed();
    home.store(&registry.host(), "t0ken-x").silent();
    init().ok();
    assert!(home.work().join(".terraform/modules/m/main.tf").exists());
    home.assert_nowhere("t0ken-x");
}

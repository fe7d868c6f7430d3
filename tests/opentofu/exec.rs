use crate::support::{Home, Registry, Tofu, tool};

#[test]
fn real_tofu_takes_the_token_with_no_helper_installed() {
    let (home, registry) = (Home::new(), Registry::new("t0ken"));
    let tofu = Tofu::new(&home, &registry);
    home.store(&registry.host(), "t0ken").silent();
    tofu.init().run().failed();
    let exec = home.credbay(["exec", "--host", &registry.host(), "--"]).arg(tool("tofu")).arg("init");
    exec.env("SSL_CERT_FILE", registry.ca.path()).env("CHECKPOINT_DISABLE", "1").run().ok();
}

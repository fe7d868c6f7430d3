//! A device login that the oauth plugin of release 0.2.0 saved is still found. tests/fixtures/0.2.0/oauth-login
//! is the CREDBAY_HOME that `credbay login` filled.

use crate::support::{Home, keys_of, repository, snapshot};

#[test]
fn a_saved_device_login_is_still_logged_in() {
    let (home, fixture) = (Home::new(), repository().join("tests/fixtures/0.2.0/oauth-login"));
    home.config(std::fs::read(fixture.join("config.toml")).unwrap());
    assert_eq!(keys_of(&home, "sso"), "");
    for (path, bytes) in snapshot(&fixture) {
        home.write(home.credbay_path(path.strip_prefix(&fixture).unwrap()), bytes);
    }
    assert_eq!(keys_of(&home, "sso"), "a.example\n");
}

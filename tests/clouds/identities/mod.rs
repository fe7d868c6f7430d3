//! Tables of set-ups that are given both to a vendor's tool and to credbay. Each server answers every read with the
//! name of whoever has asked, and the config is always the first one on the backend's page.

mod aws;
mod azure;
mod gcp;

use crate::support::{Home, Run, Server, recipes};

/// One way in which a machine may be set up. `{url}` stands for the server, and `{host}` for its host and port.
#[derive(Default)]
struct SetUp<'a> {
    /// Words of the form `NAME=value`, in which `~` is the home.
    variables: &'a str,
    files: &'a [(&'a str, &'a str)],
    /// Further lines of the store's settings.
    settings: &'a str,
    /// The same choice, as flags of the vendor's tool.
    flags: &'a str,
}

impl SetUp<'_> {
    fn home(&self, page: &str, server: &Server, common: &str) -> Home {
        let mut home = Home::new();
        let dir = home.dir().display().to_string();
        let fill =
            |text: &str| text.replace("{url}", &server.url()).replace("{host}", &server.host()).replace('~', &dir);
        // Should an endpoint ever fall back to its default, the request ends on loopback.
        home.set_env("HTTPS_PROXY", "http://127.0.0.1:1").set_env("NO_PROXY", "127.0.0.1");
        for word in common.split_whitespace().chain(self.variables.split_whitespace()) {
            let (name, value) = word.split_once('=').unwrap();
            home.set_env(name, fill(value));
        }
        for (path, text) in self.files {
            home.write(path, fill(text));
        }
        home.config(format!("{}{}\n", recipes(&format!("backends/{page}"))[0], fill(self.settings)));
        home
    }
}

fn with_variables(variables: &str) -> SetUp<'_> {
    SetUp { variables, ..SetUp::default() }
}

fn who(home: &Home) -> Run {
    home.credbay(["secret", "get", "team:who"])
}

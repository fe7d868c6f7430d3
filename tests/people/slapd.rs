//! A real LDAP server on loopback, with the one user `ada`.

use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use crate::support::{Home, Vault, await_that, repository};

pub struct Slapd {
    pub url: String,
    server: Child,
    _home: Home,
}

impl Slapd {
    pub fn start(password: &str) -> Self {
        let (home, root, port) = (Home::plain(), repository().join(".tools/ldap"), Vault::free_port());
        let program = root.join("usr/sbin/slapd");
        assert!(program.exists(), "`scripts/tools ldap` installs slapd");
        let libraries = root.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH));
        let (data, root) = (home.work(), root.display());
        let config = format!(
            "include {root}/etc/ldap/schema/core.schema\ndatabase ldif\nsuffix dc=example\ndirectory {}\n",
            data.display()
        );
        let config = home.write("slapd.conf", config);
        let entries = format!(
            "dn: dc=example\nobjectClass: dcObject\nobjectClass: organization\ndc: example\no: example\n\n\
             dn: cn=ada,dc=example\nobjectClass: person\ncn: ada\nsn: ada\nuserPassword: {password}\n"
        );
        home.command(&program)
            .env("LD_LIBRARY_PATH", &libraries)
            .args(["-T", "add", "-f"])
            .arg(&config)
            .stdin(entries)
            .run()
            .ok();
        let url = format!("ldap://127.0.0.1:{port}");
        let server = Command::new(program)
            .env("LD_LIBRARY_PATH", libraries)
            .args(["-d", "0", "-h", &url, "-f"])
            .arg(config)
            .stdin(Stdio::null())
            .spawn()
            .unwrap();
        await_that(|| TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { url, server, _home: home }
    }
}

impl Drop for Slapd {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

//! The real OpenTofu, pointed at a loopback registry.

use std::ffi::OsStr;
use std::fs;
use std::io::{Cursor, Write};

use super::{Home, Registry, Run, TOFU_HELPER, executable, link, tool};

pub struct Tofu<'a> {
    home: &'a Home,
    registry: &'a Registry,
}

impl Home {
    /// Makes the binary OpenTofu's helper by hand, for tests that are not about `credbay install`.
    pub fn wire_helper(&self) -> &Self {
        self.write(".terraform.d/credbay.tfrc", "credentials_helper \"credbay\" {}\n");
        let plugins = self.path(".terraform.d/plugins");
        fs::create_dir_all(&plugins).unwrap();
        link(&executable(self.bin().join("credbay")), &plugins.join(TOFU_HELPER));
        self
    }

    /// `tofu` in this home, kept from calling out by itself.
    pub fn tofu(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Run {
        self.command(tool("tofu")).env("CHECKPOINT_DISABLE", "1").env("TF_CLI_ARGS", "-no-color").args(args)
    }
}

impl<'a> Tofu<'a> {
    /// Writes a project with one module from the registry into the working directory.
    pub fn new(home: &'a Home, registry: &'a Registry) -> Self {
        Self { home, registry }.with_modules(1)
    }

    pub fn with_modules(self, count: usize) -> Self {
        let host = self.registry.host();
        let block = |n| format!("module \"m{n}\" {{\n  source = \"{host}/acme/m{n}/aws\"\n}}\n");
        let project: String = (0..count).map(block).collect();
        self.home.write(self.home.work().join("main.tf"), project);
        self
    }

    /// `tofu init` from scratch, so that it has to ask the registry.
    pub fn init(&self) -> Run {
        let downloads = self.home.work().join(".terraform");
        if downloads.exists() {
            fs::remove_dir_all(downloads).unwrap();
        }
        self.command(["init", "-input=false"])
    }

    /// `tofu login`, with `curl` for a browser.
    pub fn login(&self) -> Run {
        let browse = format!(
            "'{}' --silent --location --cacert \"$SSL_CERT_FILE\" \"$1\" >/dev/null 2>&1 &",
            tool("curl").display()
        );
        for opener in ["xdg-open", "open"] {
            self.home.script(self.home.bin().join(opener), &browse);
        }
        self.command(["login", &self.registry.host()]).stdin("yes\n")
    }

    pub fn logout(&self) -> Run {
        self.command(["logout", &self.registry.host()])
    }

    fn command(&self, args: [&str; 2]) -> Run {
        self.home.tofu(args).env("SSL_CERT_FILE", self.registry.ca.path())
    }
}

/// A zip file with a module that needs no provider.
pub fn module_archive() -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("main.tf", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(b"output \"greeting\" {\n  value = \"hello\"\n}\n").unwrap();
    archive.finish().unwrap().into_inner()
}

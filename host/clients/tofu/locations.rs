//! Where OpenTofu and Terraform look for their configuration and their helpers.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::platform::files::entries;
use crate::platform::{self, Environment};

#[derive(Clone, Copy, PartialEq)]
pub enum Client {
    Tofu,
    Terraform,
}

impl Client {
    pub const ALL: [Self; 2] = [Self::Tofu, Self::Terraform];

    pub fn name(self) -> &'static str {
        match self {
            Self::Tofu => "tofu",
            Self::Terraform => "terraform",
        }
    }

    pub fn is_on_path(self, env: &Environment) -> bool {
        env.find_on_path(self.name()).is_some()
    }

    /// The CLIs on PATH, or OpenTofu if neither is there.
    pub fn in_use(env: &Environment) -> Vec<Self> {
        let found: Vec<_> = Self::ALL.into_iter().filter(|client| client.is_on_path(env)).collect();
        if found.is_empty() { vec![Self::Tofu] } else { found }
    }
}

/// The places that the two CLIs derive from this environment.
pub struct Locations {
    pub env: &'static Environment,
    pub home: PathBuf,
    /// `~/.terraform.d`
    pub shared_dir: PathBuf,
    pub tofurc: PathBuf,
    pub terraformrc: PathBuf,
    /// `$XDG_CONFIG_HOME/opentofu`. OpenTofu assumes no default for either XDG variable.
    pub xdg_config_dir: Option<PathBuf>,
    /// `$XDG_DATA_HOME/opentofu`
    pub xdg_data_dir: Option<PathBuf>,
    /// The variable that names the only file to be read, and that file.
    pub only_file: Option<(&'static str, PathBuf)>,
}

impl Locations {
    pub fn find(env: &'static Environment) -> Result<Self> {
        let no_home = "can't tell where OpenTofu keeps its configuration; set HOME";
        let home = env.home().context(no_home)?.to_owned();
        let [shared_dir, tofurc, terraformrc] = match platform::roaming_directory(&home) {
            Some(roaming) => ["terraform.d", "tofu.rc", "terraform.rc"].map(|name| roaming.join(name)),
            None => [".terraform.d", ".tofurc", ".terraformrc"].map(|name| home.join(name)),
        };
        let variable = |name| env.path(name);
        let xdg = |name| Some(variable(name).filter(|_| !cfg!(windows))?.join("opentofu"));
        Ok(Self {
            env,
            home,
            shared_dir,
            tofurc,
            terraformrc,
            xdg_config_dir: xdg("XDG_CONFIG_HOME"),
            xdg_data_dir: xdg("XDG_DATA_HOME"),
            only_file: ["TF_CLI_CONFIG_FILE", "TERRAFORM_CONFIG"]
                .into_iter()
                .find_map(|name| Some((name, variable(name)?))),
        })
    }

    /// The files that a client reads, in order: a later block replaces an earlier one.
    pub fn files(&self, client: Client) -> Vec<PathBuf> {
        match &self.only_file {
            Some((_, file)) => Vec::from_iter(file.exists().then(|| file.clone())),
            None => self.default_files(client),
        }
    }

    /// The files that a client reads when no variable names one.
    pub fn default_files(&self, client: Client) -> Vec<PathBuf> {
        let mut mains = vec![self.terraformrc.clone()];
        if client == Client::Tofu {
            mains.insert(0, self.tofurc.clone());
            mains.extend(self.xdg_tofurc());
        }
        let main = mains.into_iter().find(|file| file.exists());
        main.into_iter().chain(drop_ins(self.config_dir(client))).collect()
    }

    /// Every file that either client reads or might be expected to, in rising order of precedence.
    pub fn all_files(&self) -> Vec<PathBuf> {
        let mut files = Vec::from_iter(self.xdg_tofurc());
        files.extend([self.terraformrc.clone(), self.tofurc.clone()]);
        files.extend(self.config_dirs().flat_map(drop_ins));
        files.extend(self.only_file.iter().map(|(_, file)| file.clone()));
        // One file may have two names, as when .tofurc is a link to .terraformrc.
        let mut seen = Vec::new();
        files.reverse();
        files.retain(|file| match file.canonicalize() {
            Ok(real) if !seen.contains(&real) => {
                seen.push(real);
                true
            }
            _ => false,
        });
        files.reverse();
        files
    }

    /// The folder whose `*.tfrc` files a client reads.
    pub fn config_dir(&self, client: Client) -> &Path {
        match &self.xdg_config_dir {
            Some(dir) if client == Client::Tofu && !self.shared_dir.exists() => dir,
            _ => &self.shared_dir,
        }
    }

    pub fn config_dirs(&self) -> impl Iterator<Item = &Path> {
        self.xdg_config_dir.iter().chain([&self.shared_dir]).map(PathBuf::as_path)
    }

    /// The folders that a client searches for helpers. The earlier wins between equal versions.
    pub fn plugin_dirs(&self, client: Client) -> Vec<PathBuf> {
        let xdg = self.xdg_data_dir.iter().filter(|_| client == Client::Tofu);
        let roots = [&self.shared_dir].into_iter().chain(xdg).map(|dir| dir.join("plugins"));
        roots.flat_map(|dir| [dir.clone(), dir.join(go_platform())]).collect()
    }

    fn xdg_tofurc(&self) -> Option<PathBuf> {
        self.xdg_config_dir.as_ref().map(|dir| dir.join("tofurc"))
    }
}

/// The `*.tfrc` and `*.tfrc.json` files of a folder, by name.
pub fn drop_ins(dir: &Path) -> Vec<PathBuf> {
    let mut files = entries(dir);
    files.retain(|file| {
        let name = file.as_os_str().as_encoded_bytes();
        name.ends_with(b".tfrc") || name.ends_with(b".tfrc.json")
    });
    files
}

/// `linux_amd64` and the like.
fn go_platform() -> String {
    let os = match env::consts::OS {
        "macos" => "darwin",
        os => os,
    };
    let arch = match env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        "x86" => "386",
        arch => arch,
    };
    format!("{os}_{arch}")
}

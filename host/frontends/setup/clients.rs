//! Where OpenTofu and Terraform look for their configuration and their helpers.

use std::path::{Path, PathBuf};
use std::{env, fmt, fs};

use anyhow::{Context, Result};
use serde::Serialize;

use crate::platform;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Client {
    Tofu,
    Terraform,
}

impl Client {
    pub const ALL: [Self; 2] = [Self::Tofu, Self::Terraform];

    pub fn is_on_path(self) -> bool {
        find_on_path(&self.to_string()).is_some()
    }

    /// Those on PATH, or else OpenTofu, whose troubles are then the ones that count.
    pub fn in_use() -> Vec<Self> {
        let found: Vec<_> = Self::ALL.into_iter().filter(|client| client.is_on_path()).collect();
        if found.is_empty() { vec![Self::Tofu] } else { found }
    }
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Tofu => "tofu",
            Self::Terraform => "terraform",
        })
    }
}

/// The places that the two CLIs derive from this environment.
pub struct Places {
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

impl Places {
    pub fn from_env() -> Result<Self> {
        let no_home = "can't tell where OpenTofu keeps its configuration; set HOME";
        let home = crate::config::home().context(no_home)?;
        let [shared_dir, tofurc, terraformrc] = platform::opentofu_paths(&home);
        let variable = |name| platform::variable(name).map(PathBuf::from);
        let xdg = |name| Some(variable(name).filter(|_| platform::OPENTOFU_READS_XDG)?.join("opentofu"));
        Ok(Self {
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

    /// What it reads where no variable names a file.
    pub fn default_files(&self, client: Client) -> Vec<PathBuf> {
        let mut mains = vec![self.terraformrc.clone()];
        if client == Client::Tofu {
            mains.insert(0, self.tofurc.clone());
            mains.extend(self.xdg_tofurc());
        }
        let main = mains.into_iter().find(|file| file.exists());
        main.into_iter().chain(drop_ins(self.config_dir(client))).collect()
    }

    /// Every file that either client reads or might be expected to, the weightiest last.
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

/// What a folder holds, by name. Like the CLIs, this takes one that it can't read for empty.
pub fn entries(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The folders on PATH, without relative ones, which would lead into the working directory.
pub fn path_dirs() -> Vec<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).filter(|dir| dir.is_absolute()).collect()
}

pub fn find_on_path(program: &str) -> Option<PathBuf> {
    let name = executable_name(program);
    path_dirs().into_iter().map(|dir| dir.join(&name)).find(|path| path.is_file())
}

pub fn executable_name(program: &str) -> String {
    format!("{program}{}", env::consts::EXE_SUFFIX)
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

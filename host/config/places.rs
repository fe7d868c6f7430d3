//! Where credbay keeps things.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use directories::ProjectDirs;

use crate::platform::{self, files::NO_HOME};

/// `--config` and `--profile`, as given on the command line.
#[derive(Clone, Default)]
pub struct Selection {
    pub config: Option<PathBuf>,
    pub profile: Option<String>,
}

/// The directories that all profiles share.
#[derive(Clone)]
pub struct Roots {
    pub config: PathBuf,
    pub data: PathBuf,
    pub state: PathBuf,
    pub cache: PathBuf,
}

/// Every path is absolute, and none need exist.
#[derive(Clone)]
pub struct Places {
    pub roots: Roots,
    pub config_file: PathBuf,
    /// Whether the user named the file, so that its being missing is an error.
    pub config_is_named: bool,
    pub profile: Option<String>,
    /// This profile's stores, a directory each.
    pub data: PathBuf,
    /// This profile's key ring, sessions and audit log.
    pub state: PathBuf,
}

impl Places {
    /// Fills in what the selection leaves open from the variables, then from the platform's habits.
    pub fn find(selection: &Selection) -> Result<Self> {
        let roots = Roots::find()?;
        let from_variable = || Some(platform::variable("CREDBAY_PROFILE")?.to_string_lossy().into_owned());
        let profile = selection.profile.clone().or_else(from_variable).filter(|name| name != "default");
        let (mut config, mut data, mut state) = (roots.config.clone(), roots.data.clone(), roots.state.clone());
        if let Some(name) = &profile {
            if !super::is_name(name) || name.contains(char::is_uppercase) {
                bail!("a profile's name is 1 to 64 lower-case letters, digits, `-` and `_`");
            }
            config.extend(["profiles", name]);
            // A store's name has no dot, so this can't be a store's directory.
            data.push(format!("profile.{name}"));
            state.push(format!("profile.{name}"));
        }
        let named = selection.config.clone().or_else(|| platform::variable("CREDBAY_CONFIG").map(PathBuf::from));
        Ok(Self {
            config_is_named: named.is_some(),
            config_file: named.map_or(Ok(config.join("config.toml")), |path| absolute(&path))?,
            roots,
            profile,
            data,
            state,
        })
    }

    /// Where the config's relative paths start, and its commands run.
    pub fn config_directory(&self) -> &Path {
        self.config_file.parent().unwrap_or(&self.roots.config)
    }

    /// A path as the config writes it.
    pub fn config_path(&self, text: &str) -> Result<PathBuf> {
        expand(text, self.config_directory())
    }

    pub fn plugins(&self) -> PathBuf {
        self.config_directory().join("plugins")
    }

    pub fn compile_cache(&self) -> PathBuf {
        self.roots.cache.join("compiled")
    }

    pub fn store_data(&self, store: &str) -> PathBuf {
        self.data.join(store)
    }

    pub fn key_ring(&self) -> PathBuf {
        self.state.join("keys")
    }

    pub fn audit_log(&self) -> PathBuf {
        self.state.join("audit.log")
    }

    /// Where the programs that start credbay look for it, and for the settings that name it.
    pub fn installed_helpers(&self) -> Vec<PathBuf> {
        let mut places = Vec::new();
        if let Some(home) = home() {
            places.extend([".terraform.d", ".local/bin", "bin", ".cargo/bin"].map(|name| home.join(name)));
        }
        places.extend(platform::variable("APPDATA").map(|base| Path::new(&base).join("terraform.d")));
        for name in ["XDG_DATA_HOME", "XDG_CONFIG_HOME"] {
            places.extend(platform::variable(name).map(|base| Path::new(&base).join("opentofu")));
        }
        places
    }
}

impl Roots {
    fn find() -> Result<Self> {
        if let Some(home) = platform::variable("CREDBAY_HOME") {
            return Ok(Self::under(absolute(home.as_ref())?));
        }
        // A relative HOME would lead into the working directory.
        let usable = |project: &ProjectDirs| {
            let all = [project.config_dir(), project.data_local_dir(), project.cache_dir()];
            all.into_iter().chain(project.state_dir()).all(Path::is_absolute)
        };
        let Some(project) = ProjectDirs::from("", "", "credbay").filter(usable) else {
            return Ok(Self::under(NO_HOME.into()));
        };
        let local = project.data_local_dir();
        Ok(Self {
            config: project.config_dir().to_owned(),
            data: local.join("data"),
            state: project.state_dir().map_or_else(|| local.join("state"), Path::to_owned),
            cache: project.cache_dir().to_owned(),
        })
    }

    fn under(home: PathBuf) -> Self {
        Self { data: home.join("data"), state: home.join("state"), cache: home.join("cache"), config: home }
    }
}

pub fn home() -> Option<PathBuf> {
    std::env::home_dir().filter(|home| home.is_absolute())
}

/// OpenTofu passes `args` as they are written, so `~` arrives unexpanded.
fn absolute(path: &Path) -> Result<PathBuf> {
    let path = path.to_str().map_or_else(|| Ok(path.to_owned()), |text| expand(text, Path::new("")))?;
    std::path::absolute(&path).with_context(|| format!("can't make `{}` an absolute path", path.display()))
}

fn expand(text: &str, base: &Path) -> Result<PathBuf> {
    if text.is_empty() {
        bail!("a path can't be empty");
    }
    Ok(match Path::new(text).strip_prefix("~") {
        Ok(rest) => home().unwrap_or_else(|| NO_HOME.into()).join(rest),
        Err(_) => base.join(text),
    })
}

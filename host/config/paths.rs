//! Where credbay keeps things.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::Selection;
use crate::platform::files::NO_HOME;
use crate::platform::{self, Environment, files, system};
use crate::secrets::Untrusted;
use crate::state::{State, table};

const CONFIG_FILE: &str = "config.toml";
const PROFILES: &str = "profiles";
pub(super) const BACKSLASH_ADVICE: &str =
    r"in double quotes a backslash starts an escape, so write a Windows path in single quotes, as 'C:\Users\me'";

/// The directories that all profiles share.
#[derive(Clone)]
pub struct Roots {
    /// The folders that may hold the config. There is at least one, and a new config goes into the first.
    pub configs: Vec<PathBuf>,
    pub data: PathBuf,
    pub state: PathBuf,
    pub cache: PathBuf,
}

/// Every path is absolute, and none need exist.
#[derive(Clone)]
pub struct Paths {
    pub env: &'static Environment,
    pub roots: Roots,
    pub config_file: PathBuf,
    /// Whether the user named the file, so that its being missing is an error.
    pub config_is_named: bool,
    pub profile: Option<String>,
    /// This profile's stores, a directory each.
    pub data: PathBuf,
    /// This profile's key ring, sessions and audit log.
    pub state: State,
}

impl Paths {
    /// Fills in what the selection leaves open from the variables, then from the platform's conventions.
    pub fn find(selection: &Selection) -> Result<Self> {
        let env = selection.env;
        let roots = Roots::find(env)?;
        let from_variable = || Some(env.get("CREDBAY_PROFILE")?.to_string_lossy().into_owned());
        let profile = selection.profile.clone().or_else(from_variable).filter(|name| name != "default");
        let (mut configs, mut data) = (roots.configs.clone(), roots.data.clone());
        if let Some(name) = &profile {
            if !super::is_name(name) || name.contains(char::is_uppercase) {
                bail!("a profile's name is 1 to 64 lower-case letters, digits, `-` and `_`");
            }
            configs.iter_mut().for_each(|config| config.extend([PROFILES, name]));
            // A store's name has no dot, so this can't be a store's directory.
            data.push(format!("profile.{name}"));
        }
        let named = selection.config.clone().or_else(|| env.path("CREDBAY_CONFIG"));
        named.iter().for_each(|file| Untrusted::path(file).withhold());
        Ok(Self {
            env,
            config_is_named: named.is_some(),
            config_file: named.map_or_else(|| config_among(&configs), |path| absolute(env, &path))?,
            state: State::new(&roots.state, profile.as_deref()),
            roots,
            profile,
            data,
        })
    }

    /// The folder that `CREDBAY_HOME` names.
    pub fn credbay_home(&self) -> Option<&Path> {
        self.env.get("CREDBAY_HOME").map(|_| self.roots.configs[0].as_path())
    }

    /// A config at the usual place, `~/.config/credbay`, that isn't read because `XDG_CONFIG_HOME` leads elsewhere.
    pub fn ignored_config(&self) -> Option<PathBuf> {
        let usual = self.env.home()?.join(".config").join("credbay").join(CONFIG_FILE);
        let is_read = self.roots.config_files().any(|file| files::is_same_file(&file, &usual));
        (usual.exists() && !is_read && !self.config_is_named && self.credbay_home().is_none()).then_some(usual)
    }

    /// Where the relative paths of the user's own file start, and its commands run.
    pub fn config_directory(&self) -> &Path {
        self.config_file.parent().unwrap_or(&self.roots.configs[0])
    }

    /// A path as the user's own file writes it.
    pub fn config_path(&self, text: &str) -> Result<PathBuf> {
        expand(self.env, text, self.config_directory())
    }

    pub fn plugins(&self) -> PathBuf {
        self.config_directory().join("plugins")
    }

    /// Where `plugin sync` keeps a plugin that the config names by `from`.
    pub fn synced_plugin(&self, sha256: &str) -> PathBuf {
        self.roots.cache.join("plugins").join(format!("{sha256}.wasm"))
    }

    /// The file that is read before the user's, and whether a variable names it, so that it must exist.
    pub(super) fn system_config(&self) -> Result<(PathBuf, bool)> {
        match self.env.path("CREDBAY_SYSTEM_CONFIG") {
            Some(path) => Ok((absolute(self.env, &path)?, true)),
            None => Ok((self.default_system_config(), false)),
        }
    }

    pub(super) fn default_system_config(&self) -> PathBuf {
        system::directory().join(CONFIG_FILE)
    }

    pub(super) fn system_policy(&self) -> PathBuf {
        system::directory().join("policy.toml")
    }

    /// A second policy, which must hold too.
    pub(super) fn added_policy(&self) -> Result<Option<PathBuf>> {
        self.env.path("CREDBAY_POLICY").map(|path| absolute(self.env, &path)).transpose()
    }

    pub fn compile_cache(&self) -> PathBuf {
        self.roots.cache.join("compiled")
    }

    pub fn store_data(&self, store: &str) -> PathBuf {
        self.data.join(store)
    }

    pub fn key_ring(&self) -> PathBuf {
        self.state.path(table::KEY_RING)
    }

    pub fn audit_log(&self) -> PathBuf {
        self.state.path(table::AUDIT_LOG)
    }

    /// Where the programs that start credbay look for it, and for the settings that name it.
    pub fn installed_helpers(&self) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        if let Some(home) = self.env.home() {
            paths.extend([".terraform.d", "bin"].map(|name| home.join(name)));
            paths.extend([".local", ".cargo"].map(|name| home.join(name).join("bin")));
            paths.extend(platform::roaming_directory(home).map(|base| base.join("terraform.d")));
        }
        for name in ["XDG_DATA_HOME", "XDG_CONFIG_HOME"] {
            paths.extend(self.env.path(name).map(|base| base.join("opentofu")));
        }
        paths
    }
}

impl Roots {
    fn find(env: &Environment) -> Result<Self> {
        if let Some(home) = env.path("CREDBAY_HOME") {
            return Ok(Self::under(absolute(env, &home)?));
        }
        let (found, missing) = (platform::user_directories(env, "credbay"), Self::under(NO_HOME.into()));
        Ok(Self {
            configs: if found.configs.is_empty() { missing.configs } else { found.configs },
            data: found.data.unwrap_or(missing.data),
            state: found.state.unwrap_or(missing.state),
            cache: found.cache.unwrap_or(missing.cache),
        })
    }

    fn under(home: PathBuf) -> Self {
        Self { data: home.join("data"), state: home.join("state"), cache: home.join("cache"), configs: vec![home] }
    }

    /// The folders that may hold a folder for each profile.
    pub fn profiles(&self) -> impl Iterator<Item = PathBuf> {
        self.configs.iter().map(|config| config.join(PROFILES))
    }

    /// Each place where the config of a profile that exists, or of the default one, would be read.
    pub fn config_files(&self) -> impl Iterator<Item = PathBuf> {
        let profiles = self.profiles().flat_map(|profiles| files::entries(&profiles));
        self.configs.iter().cloned().chain(profiles).map(|folder| folder.join(CONFIG_FILE))
    }
}

/// The config that one of these folders holds, or else the place for one in the first. Two are an error, because
/// either would be ignored.
fn config_among(folders: &[PathBuf]) -> Result<PathBuf> {
    let places = folders.iter().map(|folder| folder.join(CONFIG_FILE));
    let may_exist = |place: &PathBuf| !place.symlink_metadata().is_err_and(|error| files::is_missing(&error));
    let mut found = places.filter(|place| folders.len() > 1 && may_exist(place));
    let Some(first) = found.next() else { return Ok(folders[0].join(CONFIG_FILE)) };
    if let Some(second) = found.find(|other| !files::is_same_file(&first, other)) {
        bail!("there are two config files, {} and {}: merge them, and remove one", first.display(), second.display());
    }
    Ok(first)
}

/// OpenTofu passes `args` as they are written, so `~` arrives unexpanded.
pub(super) fn absolute(env: &Environment, path: &Path) -> Result<PathBuf> {
    let path = path.to_str().map_or_else(|| Ok(path.to_owned()), |text| expand(env, text, Path::new("")))?;
    std::path::absolute(&path).with_context(|| format!("can't make `{}` an absolute path", path.display()))
}

/// The text of a path, or of a list like PATH, with each relative path starting at the working directory.
pub(super) fn made_absolute(env: &Environment, text: &str, is_list: bool) -> Result<String> {
    let paths = if is_list { std::env::split_paths(text).collect() } else { vec![PathBuf::from(text)] };
    let paths = paths.iter().filter(|path| !path.as_os_str().is_empty()).map(|path| absolute(env, path));
    let paths = paths.collect::<Result<Vec<_>>>()?;
    let text =
        if is_list { std::env::join_paths(paths)? } else { paths.into_iter().map(PathBuf::into_os_string).collect() };
    text.into_string().ok().context("the working directory's path is not valid UTF-8")
}

/// Whether a program is named by a path, and not by a name to look for on PATH.
pub(super) fn has_directory(program: &str) -> bool {
    program.contains(std::path::is_separator)
}

/// Expands `~`, and starts a relative path at `base`.
pub fn expand(env: &Environment, text: &str, base: &Path) -> Result<PathBuf> {
    if text.is_empty() {
        bail!("a path can't be empty");
    }
    if cfg!(windows) && text.contains(|character: char| character.is_ascii_control()) {
        bail!("the path has a control character; {BACKSLASH_ADVICE}");
    }
    Ok(match Path::new(text).strip_prefix("~") {
        Ok(rest) => env.home().unwrap_or(Path::new(NO_HOME)).join(rest),
        Err(_) => base.join(text),
    })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::config_among;

    #[test]
    fn the_config_is_read_from_any_of_its_folders_and_two_are_an_error() {
        let scratch = tempfile::tempdir().unwrap();
        let folders = ["system", "usual"].map(|name| scratch.path().join(name));
        let [first, second] = folders.clone().map(|folder| folder.join("config.toml"));
        folders.iter().for_each(|folder| fs::create_dir(folder).unwrap());
        assert_eq!(config_among(&folders).unwrap(), first);
        fs::write(&second, "").unwrap();
        assert_eq!(config_among(&folders).unwrap(), second);
        assert_eq!(config_among(&[folders[1].clone(), folders[1].join(".")]).unwrap(), second);
        fs::write(&first, "").unwrap();
        let error = config_among(&folders).unwrap_err().to_string();
        assert!([&first, &second].iter().all(|file| error.contains(file.to_str().unwrap())), "{error}");
    }
}

//! A temporary home, and the commands that run in it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Outcome, Run, assert_nowhere_in, credbay_binary, executable, link, platform, system_path};

pub const TOFU_HELPER: &str = "terraform-credentials-credbay";
pub const DOCKER_HELPER: &str = "docker-credential-credbay";
pub const GIT_HELPER: &str = "git-credential-credbay";

/// A scratch folder that holds `home/` (HOME), `work/` (the working directory), `tmp/` and `bin/`
/// (first on PATH, with the binary under each of its names). Commands inherit no variable.
pub struct Home {
    root: PathBuf,
    credbay_home: Option<PathBuf>,
    env: Vec<(OsString, OsString)>,
    pub(super) user: Option<u32>,
    _scratch: TempDir,
}

impl Home {
    /// Sets HOME and `CREDBAY_HOME`, so that credbay's files are at known places.
    pub fn new() -> Self {
        let mut home = Self::plain();
        let dir = home.path("credbay");
        home.set_env("CREDBAY_HOME", &dir);
        home.credbay_home = Some(dir);
        home
    }

    /// Sets HOME only, as on a user's machine.
    pub fn plain() -> Self {
        let scratch = tempfile::Builder::new().prefix("credbay-").tempdir().unwrap();
        let root = platform::real_path(scratch.path());
        for dir in ["home", "work", "tmp", "bin"] {
            fs::create_dir(root.join(dir)).unwrap();
        }
        let bin = root.join("bin");
        let credbay = link(&credbay_binary(), &bin.join("credbay"));
        for name in [TOFU_HELPER, DOCKER_HELPER, GIT_HELPER] {
            link(&credbay, &bin.join(name));
        }
        let path = std::env::join_paths([bin].into_iter().chain(system_path())).unwrap();
        let variables = platform::variables(&root.join("home"), &root.join("tmp"));
        let env = variables.into_iter().chain([("PATH", path)]).map(|(name, value)| (name.into(), value)).collect();
        Self { root, credbay_home: None, env, user: None, _scratch: scratch }
    }

    /// Sets a variable for every later command.
    pub fn set_env(&mut self, name: &str, value: impl AsRef<OsStr>) -> &mut Self {
        self.env.push((name.into(), value.as_ref().into()));
        self
    }

    /// The folder around everything else.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// HOME itself.
    pub fn dir(&self) -> PathBuf {
        self.root.join("home")
    }

    /// The working directory of every command.
    pub fn work(&self) -> PathBuf {
        self.root.join("work")
    }

    /// The first folder on PATH.
    pub fn bin(&self) -> PathBuf {
        self.root.join("bin")
    }

    /// A path under HOME; an absolute one is returned as it is.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = self.dir().join(path);
        // This makes every separator a backslash, as in credbay's messages.
        if cfg!(windows) { path.components().collect() } else { path }
    }

    /// A path under `CREDBAY_HOME`, such as `data`, `state` or `cache`.
    pub fn credbay_path(&self, path: impl AsRef<Path>) -> PathBuf {
        let dir = self.credbay_home.as_ref();
        self.path(dir.expect("only `Home::new` sets CREDBAY_HOME").join(path))
    }

    pub fn config_path(&self) -> PathBuf {
        match &self.credbay_home {
            Some(dir) => dir.join("config.toml"),
            None if cfg!(target_os = "macos") => self.path("Library/Application Support/credbay/config.toml"),
            None if cfg!(windows) => self.path("AppData/Roaming/credbay/config.toml"),
            None => self.path(".config/credbay/config.toml"),
        }
    }

    /// Writes credbay's config.
    pub fn config(&self, text: impl AsRef<[u8]>) -> &Self {
        self.write(self.config_path(), text);
        self
    }

    /// Writes a file under HOME, with its folders, and returns its path.
    pub fn write(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> String {
        let path = self.path(path);
        match fs::read_to_string(&path) {
            Ok(text) => text,
            Err(error) => panic!("can't read {}: {error}", path.display()),
        }
    }

    /// Writes an executable `sh` script, and returns its path.
    #[cfg(unix)]
    pub fn script(&self, path: impl AsRef<Path>, body: &str) -> PathBuf {
        let path = self.write(path, "");
        // Written by a child: a descriptor that another test's fork inherits makes exec fail.
        Run::new(Command::new("tee")).arg(&path).stdin(format!("#!/bin/sh\n{body}\n")).run().ok();
        platform::set_mode(&path, 0o755);
        path
    }

    #[cfg(windows)]
    pub fn script(&self, path: impl AsRef<Path>, body: &str) -> PathBuf {
        super::unix_tools::write_script(&self.path(path), body)
    }

    /// Puts a real copy of the binary at a path under HOME, and returns that path.
    pub fn copy_of_credbay(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = executable(self.path(path));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        if cfg!(windows) {
            fs::copy(credbay_binary(), &path).unwrap();
        } else {
            // Copied by a child, for the reason given in `script`.
            Run::new(Command::new("cp")).arg(credbay_binary()).arg(&path).run().ok();
        }
        path
    }

    /// Any program, in this home's environment.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Run {
        let mut command = Command::new(program);
        command.env_clear().envs(self.env.iter().cloned()).current_dir(self.work());
        #[cfg(unix)]
        {
            use std::os::unix::process::CommandExt;
            // In the background, it can't take the developer's terminal for a person's who may answer a prompt.
            command.process_group(0);
            if let Some(id) = self.user {
                command.uid(id).gid(id);
            }
        }
        Run::new(command)
    }

    /// The binary under one of its names.
    pub fn named(&self, name: &str, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Run {
        self.command(executable(self.bin().join(name))).args(args)
    }

    pub fn credbay(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Run {
        self.named("credbay", args)
    }

    /// The binary as OpenTofu starts it.
    pub fn helper(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Run {
        self.named(TOFU_HELPER, args)
    }

    pub fn get(&self, host: &str) -> Outcome {
        self.helper(["get", host]).run()
    }

    /// Stores `{"token": token}`.
    pub fn store(&self, host: &str, token: &str) -> Outcome {
        let object = serde_json::json!({ "token": token }).to_string();
        self.helper(["store", host]).stdin(object).run()
    }

    pub fn forget(&self, host: &str) -> Outcome {
        self.helper(["forget", host]).run()
    }

    /// Fails if any file in the scratch folder holds the secret in clear.
    #[track_caller]
    pub fn assert_nowhere(&self, secret: &str) {
        assert_nowhere_in(&self.root, secret);
    }
}

#[cfg(unix)]
impl Drop for Home {
    fn drop(&mut self) {
        super::unprivileged::set_writable(&self.root, true);
    }
}

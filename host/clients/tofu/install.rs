//! The helper and the drop-in file that make credbay known to OpenTofu and Terraform.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::cli_config::helper_block;
use super::discovery::PREFIX;
use super::locations::drop_ins;
use super::{CliConfig, Client, Locations, drop_in};
use crate::clients::{Binary, Finding, NAME, Report};
use crate::platform::executable_name;

const DROP_IN: &str = "credbay.tfrc";

/// Where the two files go, and the flags that the helper is started with.
pub struct Layout {
    pub config_dir: PathBuf,
    pub helper: PathBuf,
    pub args: Vec<String>,
}

impl Layout {
    /// `~/.terraform.d` serves both CLIs, but making it turns off OpenTofu's XDG folder.
    pub fn choose(locations: &Locations) -> Result<Self> {
        let shared = Self::new(&locations.shared_dir, &locations.shared_dir);
        let config_dir = locations.config_dir(Client::Tofu);
        if config_dir == locations.shared_dir {
            return Ok(shared);
        }
        let in_use = drop_ins(config_dir).iter().any(|file| !drop_in::is_ours(file));
        match &locations.xdg_data_dir {
            Some(data_dir) if in_use || !Client::Terraform.is_on_path(locations.env) => {
                Ok(Self::new(config_dir, data_dir))
            }
            None if in_use => {
                let (xdg, shared) = (config_dir.display(), locations.shared_dir.display());
                bail!(
                    "can't install: without XDG_DATA_HOME the helper has to go into {shared}, and \
                     once that exists OpenTofu stops reading your files in {xdg}. Either export \
                     XDG_DATA_HOME (usually ~/.local/share) wherever you run tofu, or move the \
                     *.tfrc and *.tfrc.json files to {shared}. Then run `credbay install` again"
                )
            }
            _ => Ok(shared),
        }
    }

    fn new(config_dir: &Path, data_dir: &Path) -> Self {
        Self { config_dir: config_dir.to_owned(), helper: helper_in(&data_dir.join("plugins")), args: Vec::new() }
    }
}

fn helper_in(dir: &Path) -> PathBuf {
    dir.join(executable_name(&format!("{PREFIX}{NAME}")))
}

pub fn install(config: &CliConfig, layout: &Layout, binary: &Binary, report: &mut Report) -> Result<()> {
    // The helper is installed first, because with a block and no helper `tofu login` saves tokens in clear.
    report.add(binary.place_at(&layout.helper)?);
    let (path, args) = (layout.config_dir.join(DROP_IN), &layout.args[..]);
    let by_user = |client| {
        config.our_block(client).is_some_and(|block| block.args == args && !drop_in::is_ours(&block.location.path))
    };
    // A drop-in would override the user's own block, and so their later edits to it. With TF_CLI_CONFIG_FILE set,
    // the drop-in is still written for shells without that variable, unless another helper is configured.
    let unwanted = match config.locations.only_file {
        None => Client::ALL.into_iter().all(by_user),
        Some(_) => config.readable().flat_map(|file| &file.blocks.helpers).any(|helper| helper.name != NAME),
    };
    if !unwanted {
        drop_in::write(&path, &helper_block(args))?;
        report.add(Finding::ok("installed", format!("{} says {}", path.display(), helper_block(args))));
    }
    // A drop-in left in the other folder would apply its old args if the CLI later read that folder.
    let stale = config.locations.config_dirs().filter(|dir| *dir != layout.config_dir);
    stale.map(|dir| dir.join(DROP_IN)).try_for_each(|file| drop_in::remove(&file, report))
}

pub fn uninstall(config: &CliConfig, report: &mut Report) -> Result<()> {
    let locations = &config.locations;
    for dir in locations.config_dirs() {
        drop_in::remove(&dir.join(DROP_IN), report)?;
    }
    for dir in locations.plugin_dirs(Client::Tofu) {
        report.remove_file(&helper_in(&dir))?;
    }
    let blocks = config.readable().filter(|file| file.path.exists()).flat_map(|file| &file.blocks.helpers);
    for block in blocks.filter(|block| block.name == NAME) {
        report.add(Finding::warning(
            "block-left",
            format!("your own block at {} still names credbay", block.location),
            "delete it: with the helper gone, `tofu login` saves tokens in clear and doesn't say so",
        ));
    }
    Ok(())
}

/// Removes the folders that are now empty. A leftover `~/.terraform.d` would keep XDG turned off.
pub fn remove_empty_directories(locations: &Locations) {
    for dir in locations.xdg_data_dir.iter().chain([&locations.shared_dir]).chain(&locations.xdg_config_dir) {
        let _ = std::fs::remove_dir(dir.join("plugins"));
        let _ = std::fs::remove_dir(dir);
    }
}

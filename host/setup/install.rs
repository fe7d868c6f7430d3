//! `credbay install` and `uninstall`.

use anyhow::{Context, Result, bail};

use crate::clients::tofu::cli_config::list;
use crate::clients::tofu::diagnose::{blocks, bypass, for_each_client};
use crate::clients::tofu::{CliConfig, Client, Layout, diagnose, flags, install as opentofu, self_test};
use crate::clients::{Binary, Finding, Level, Report, docker, git};
use crate::config::Selection;
use crate::stores::Stores;
use crate::terminal::console;

/// `docker` and `git` say whether those clients are to be served too.
pub fn install(given: &Selection, docker: bool, git: bool) -> Result<()> {
    let config = CliConfig::read(given.env)?;
    refuse_another_helper(&config)?;
    let mut layout = Layout::choose(&config.locations)?;
    let selection = flags::given_or_installed(given, &config)?;
    layout.args = match flags::installed_block(&config) {
        Some(block) if !flags::is_given(given) => block.args.clone(),
        _ => flags::to_args(given)?,
    };
    let stores = load_plugins(&selection)?;

    let (binary, report) = (Binary::find(given.env)?, &mut Report::default());
    opentofu::install(&config, &layout, &binary, report)?;
    let config = CliConfig::read(given.env)?;
    report.extend(remaining_problems(&config, &layout));
    if docker {
        docker::install::install(&config, &layout, &binary, report)?;
    }
    if git {
        git::install::install(&config.locations, &binary, &layout.args, report)?;
        git::install::send_paths(&stores.config, report)?;
    }
    report.extend(shell_variables(&selection));
    report.extend(bypass::tokens_in_clear(&config));
    let proved = self_test::run(given.env, &layout.helper, &stores.config.policy);
    report.add(Finding::ok("proved", proved.with_context(|| format!("{} doesn't work", layout.helper.display()))?));
    report.finish("installation")
}

/// With `docker` or `git`, only that client's helper is removed.
pub fn uninstall(given: &Selection, docker: bool, git: bool) -> Result<()> {
    let (config, binary, report) = (CliConfig::read(given.env)?, Binary::find(given.env)?, &mut Report::default());
    let all = !docker && !git;
    if all {
        opentofu::uninstall(&config, report)?;
    }
    if all || docker {
        docker::install::uninstall(&config.locations, &binary, report)?;
    }
    if all || git {
        git::install::uninstall(&config.locations, &binary, report)?;
    }
    if report.is_empty() {
        return console::say("There is nothing to remove.");
    }
    opentofu::remove_empty_directories(&config.locations);
    console::say("Your config and your secrets are kept; `credbay list` shows their hosts.")
}

/// A second block would make the CLI pick a helper at random.
fn refuse_another_helper(config: &CliConfig) -> Result<()> {
    match Client::ALL.into_iter().flat_map(|client| blocks::other_helpers(config, client)).next() {
        Some(Finding { message, fix, .. }) => bail!("can't install: {message}; {}", fix.unwrap_or_default()),
        None => Ok(()),
    }
}

/// Shows that the config can be used, and fetches and compiles its plugins, so that no `get` has to.
fn load_plugins(selection: &Selection) -> Result<Stores> {
    let stores = Stores::for_command(selection)?;
    stores.all().try_for_each(|store| crate::plugins::sync::sync(&stores.config, &store))?;
    Ok(stores)
}

/// What would still keep a CLI from starting the helper with its args.
fn remaining_problems(config: &CliConfig, layout: &Layout) -> Vec<Finding> {
    let mut findings = for_each_client(config.locations.env, |client| {
        if client == Client::Terraform && layout.config_dir != config.locations.shared_dir {
            let (xdg, shared) = (layout.config_dir.display(), config.locations.shared_dir.display());
            return vec![Finding::warning(
                "terraform-left-out",
                format!("terraform is not set up: it needs {shared}, which would hide {xdg} from tofu"),
                format!("to serve both, move the *.tfrc and *.tfrc.json files to {shared} and run `credbay install`"),
            )];
        }
        let mut findings = diagnose::installation(config, client);
        findings.extend(config.our_block(client).filter(|block| block.args != layout.args).map(|block| {
            let message = format!("the block at {} is read last, and has other args", block.location);
            Finding::problem(
                "overridden-block",
                message,
                format!("delete it, or give it args = {}", list(&layout.args)),
            )
        }));
        findings
    });
    findings.retain(|finding| finding.level >= Level::Warning);
    findings
}

/// Notes on variables that choose the stores. The helper inherits them from the CLI, and `install` doesn't record them.
fn shell_variables(selection: &Selection) -> Vec<Finding> {
    let or_flag = |flag| format!("export it wherever you run tofu, or run `credbay {flag} install`");
    let variables = [
        ("CREDBAY_HOME", false, "export it wherever you run tofu".to_owned()),
        ("CREDBAY_CONFIG", selection.config.is_some(), or_flag("--config FILE")),
        ("CREDBAY_PROFILE", selection.profile.is_some(), or_flag("--profile NAME")),
    ];
    let in_force =
        variables.into_iter().filter(|(name, overridden, _)| !overridden && selection.env.get(name).is_some());
    let note = |(name, _, fix)| {
        Finding::note(
            "shell-variable",
            format!("{name} is set here; where it isn't, the helper uses other stores"),
            fix,
        )
    };
    in_force.map(note).collect()
}

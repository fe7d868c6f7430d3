//! Checks that credbay is configured in a file that the CLI really reads.

use crate::clients::tofu::cli_config::{helper_block, list};
use crate::clients::tofu::locations::drop_ins;
use crate::clients::tofu::{CliConfig, Client, Helper, flags};
use crate::clients::{Finding, NAME};
use crate::platform::files::is_same_file;

pub fn findings(config: &CliConfig, client: Client) -> Vec<Finding> {
    let mut findings = super::files::unreadable(config, client);
    findings.extend(other_helpers(config, client));
    match config.our_block(client) {
        Some(block) => {
            let args = match &block.args[..] {
                // Args that credbay refuses were meant for another helper, and may hold a secret.
                args if args.is_empty() || flags::of_block(config.locations.env, block).is_err() => String::new(),
                args => format!(", with args = {}", list(args)),
            };
            let message = format!("credbay is the helper, by {}{args}", block.location);
            findings.push(Finding::ok("helper-configured", message));
            findings.extend(overridden_blocks(config, client, block));
            findings.extend(unusable_args(config, block));
        }
        None => findings.push(why_not_configured(config, client)),
    }
    findings.extend(hidden_drop_ins(config, client));
    findings
}

/// Blocks that name anything but credbay.
pub fn other_helpers(config: &CliConfig, client: Client) -> Vec<Finding> {
    let beside_ours = config.our_block(client).is_some();
    let finding = |Helper { name, location, .. }: &Helper| {
        if beside_ours {
            Finding::problem(
                "two-helpers",
                format!(
                    "two credentials_helper blocks are read: {name:?}, at {location}, and \"{NAME}\". \
                     The CLI picks one at random on each run"
                ),
                location.deletion(),
            )
        } else if name.eq_ignore_ascii_case(NAME) {
            Finding::problem(
                "helper-label",
                format!("the label {name:?}, at {location}, matches no helper: it must be lower case"),
                format!("write \"{NAME}\""),
            )
        } else {
            Finding::problem(
                "other-helper",
                format!("another helper, {name:?}, is configured at {location}, and only one can be"),
                format!(
                    "copy the tokens that you need from it with `credbay set HOST`, {}, and run `credbay install`",
                    location.deletion()
                ),
            )
        }
    };
    let helpers = config.helpers(client).into_iter();
    helpers.filter(|helper| helper.name != NAME).map(finding).collect()
}

fn why_not_configured(config: &CliConfig, client: Client) -> Finding {
    let locations = &config.locations;
    let mut helpers = config.readable().flat_map(|file| &file.blocks.helpers);
    let unread = helpers.rfind(|helper| helper.name == NAME);
    let block = helper_block(unread.map_or(&[], |helper| &helper.args));
    if let Some((variable, file)) = &locations.only_file {
        let state = if file.exists() { "doesn't configure credbay" } else { "doesn't exist" };
        return Finding::problem(
            "config-file-variable",
            format!("{variable} is set, so the CLI reads only {}, which {state}", file.display()),
            format!("unset {variable}, or put this line in that file:\n{block}"),
        );
    }
    let read = locations.files(client);
    let Some(Helper { location, .. }) =
        unread.filter(|helper| !read.iter().any(|file| is_same_file(file, &helper.location.path)))
    else {
        return Finding::problem(
            "helper-not-configured",
            "no file that the CLI reads has a credentials_helper block for credbay",
            "run `credbay install`",
        );
    };
    let in_main_file = location.path == locations.terraformrc || location.path.ends_with("tofurc");
    let reason = match (client, read.first()) {
        (Client::Terraform, _) => "which only tofu reads".to_owned(),
        (Client::Tofu, Some(main)) if in_main_file => format!("which {} hides", main.display()),
        (Client::Tofu, _) => format!("which {} hides by existing", locations.shared_dir.display()),
    };
    Finding::problem(
        "hidden-block",
        format!("credbay is configured at {location}, {reason}"),
        "run `credbay install`, which adds a file that is read",
    )
}

fn overridden_blocks(config: &CliConfig, client: Client, winner: &Helper) -> Vec<Finding> {
    let finding = |helper: &Helper| {
        Finding::warning(
            "overridden-block",
            format!("the args at {} are overridden by {}", helper.location, winner.location),
            "delete one of the two blocks",
        )
    };
    let helpers = config.helpers(client).into_iter();
    helpers.filter(|helper| helper.name == NAME && helper.args != winner.args).map(finding).collect()
}

/// The CLI passes `args` as they are, and starts the helper in the project's folder.
fn unusable_args(config: &CliConfig, block: &Helper) -> Option<Finding> {
    let path = match flags::of_block(config.locations.env, block) {
        Ok(selection) => selection.config?,
        Err(error) => {
            return Some(Finding::problem(
                "bad-args",
                format!("{error:#}"),
                "put only --config FILE or --profile NAME into `args`",
            ));
        }
    };
    (path.is_relative() && !path.starts_with("~")).then(|| {
        Finding::problem(
            "relative-config",
            format!(
                "the args at {} name {}, which is looked for in each project's folder: the CLI \
                 expands no $VARIABLE",
                block.location,
                path.display()
            ),
            "write the absolute path",
        )
    })
}

fn hidden_drop_ins(config: &CliConfig, client: Client) -> Option<Finding> {
    let locations = &config.locations;
    let xdg = locations.xdg_config_dir.as_deref().filter(|_| client == Client::Tofu)?;
    let hidden = !is_same_file(locations.config_dir(client), xdg) && !drop_ins(xdg).is_empty();
    let (xdg, shared) = (xdg.display(), locations.shared_dir.display());
    hidden.then(|| {
        Finding::warning(
            "hidden-drop-ins",
            format!("the *.tfrc and *.tfrc.json files in {xdg} are not read, because {shared} exists"),
            format!("move them to {shared}"),
        )
    })
}

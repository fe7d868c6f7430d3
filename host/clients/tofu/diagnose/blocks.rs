//! Is credbay configured in a file that the CLI really reads?

use std::path::Path;

use crate::clients::NAME;
use crate::clients::finding::{Finding, Level};
use crate::clients::tofu::cli_config::{CliConfig, helper_block, list};
use crate::clients::tofu::flags;
use crate::clients::tofu::locations::{Client, drop_ins};
use crate::clients::tofu::tfrc::Helper;
use crate::platform::files::is_same_file;

pub fn findings(config: &CliConfig, client: Client) -> Vec<Finding> {
    let mut findings = unreadable_files(config, client);
    findings.extend(other_helpers(config, client));
    match config.our_block(client) {
        Some(block) => {
            let args = match &block.args[..] {
                // Args that credbay refuses were meant for another helper, and may hold a secret.
                args if args.is_empty() || flags::of_block(config.locations.env, block).is_err() => String::new(),
                args => format!(", with args = {}", list(args)),
            };
            let message = format!("credbay is the helper, by {}{args}", block.place);
            findings.push(Finding::ok("helper-configured", message));
            findings.extend(overridden_blocks(config, client, block));
            findings.extend(unusable_args(config, block));
        }
        None => findings.push(why_not_configured(config, client)),
    }
    findings.extend(hidden_drop_ins(config, client));
    findings
}

fn unreadable_files(config: &CliConfig, client: Client) -> Vec<Finding> {
    let finding = |path: &Path| match config.file(path)? {
        Ok(file) => file.source.foreign_encoding.map(|encoding| {
            let finding = Finding::warning(
                "file-encoding",
                format!("{} is saved as {encoding}, which the CLI can't read", path.display()),
                "save it as UTF-8 without a byte order mark",
            );
            if file.blocks.helpers.is_empty() { finding } else { Finding { level: Level::Problem, ..finding } }
        }),
        Err(error) => Some(Finding::warning(
            "file-unreadable",
            format!("{error:#}"),
            "correct the file; until then, what it says about credentials goes unchecked",
        )),
    };
    config.locations.files(client).iter().filter_map(|path| finding(path)).collect()
}

/// Blocks that name anything but credbay.
pub fn other_helpers(config: &CliConfig, client: Client) -> Vec<Finding> {
    let beside_ours = config.our_block(client).is_some();
    let finding = |Helper { name, place, .. }: &Helper| {
        if beside_ours {
            Finding::problem(
                "two-helpers",
                format!(
                    "two credentials_helper blocks are read: {name:?}, at {place}, and \"{NAME}\". \
                     The CLI picks one at random on each run"
                ),
                format!("delete {place}"),
            )
        } else if name.eq_ignore_ascii_case(NAME) {
            Finding::problem(
                "helper-label",
                format!("the label {name:?}, at {place}, matches no helper: it must be lower case"),
                format!("write \"{NAME}\""),
            )
        } else {
            Finding::problem(
                "other-helper",
                format!("another helper, {name:?}, is configured at {place}, and only one can be"),
                format!(
                    "copy the tokens that you need from it with `credbay set HOST`, delete {place}, \
                     and run `credbay install`"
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
    let Some(Helper { place, .. }) =
        unread.filter(|helper| !read.iter().any(|file| is_same_file(file, &helper.place.path)))
    else {
        return Finding::problem(
            "helper-not-configured",
            "no file that the CLI reads has a credentials_helper block for credbay",
            "run `credbay install`",
        );
    };
    let in_main_file = place.path == locations.terraformrc || place.path.ends_with("tofurc");
    let reason = match (client, read.first()) {
        (Client::Terraform, _) => "which only tofu reads".to_owned(),
        (Client::Tofu, Some(main)) if in_main_file => format!("which {} hides", main.display()),
        (Client::Tofu, _) => format!("which {} hides by existing", locations.shared_dir.display()),
    };
    Finding::problem(
        "hidden-block",
        format!("credbay is configured at {place}, {reason}"),
        "run `credbay install`, which adds a file that is read",
    )
}

fn overridden_blocks(config: &CliConfig, client: Client, winner: &Helper) -> Vec<Finding> {
    let finding = |helper: &Helper| {
        Finding::warning(
            "overridden-block",
            format!("the args at {} are overridden by {}", helper.place, winner.place),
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
        Err(error) => return Some(Finding::problem("bad-args", format!("{error:#}"), "correct that block")),
    };
    (path.is_relative() && !path.starts_with("~")).then(|| {
        Finding::problem(
            "relative-config",
            format!(
                "the args at {} name {}, which is looked for in each project's folder: the CLI \
                 expands no $VARIABLE",
                block.place,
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

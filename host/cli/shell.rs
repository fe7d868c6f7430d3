//! Completion scripts and the manual page, both made from the command tree.

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::terminal::console;

pub fn completions(shell: Shell, mut command: Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "credbay", &mut script);
    console::reveal(script)
}

/// One page for all commands: the generated list of them would point at pages that don't exist.
pub fn manual_page(mut command: Command) -> Result<()> {
    command = command.disable_help_subcommand(true);
    command.build();
    let (man, mut page) = (Man::new(command.clone()), Vec::new());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;
    page.extend(b".SH COMMANDS\n");
    command.get_subcommands_mut().for_each(|command| describe(command, &mut page));
    page.extend(b".SH EXAMPLES AND VARIABLES\n");
    verbatim(&command.get_after_help().map(ToString::to_string).unwrap_or_default(), &mut page);
    console::reveal(page)
}

fn describe(command: &mut Command, page: &mut Vec<u8>) {
    if command.has_subcommands() {
        command.get_subcommands_mut().for_each(|command| describe(command, page));
    } else if !command.is_hide_set() {
        page.extend(format!(".SS {}\n", command.get_bin_name().unwrap_or_default()).bytes());
        verbatim(&command.render_help().to_string(), page);
    }
}

fn verbatim(text: &str, page: &mut Vec<u8>) {
    page.extend(b".nf\n");
    for line in text.lines() {
        page.extend(format!("\\&{}\n", line.replace('\\', "\\e").replace('-', "\\-")).bytes());
    }
    page.extend(b".fi\n");
}

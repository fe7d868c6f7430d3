//! The first page of `--help`, which lists the commands by task.

use clap::Command;

const GROUPS: [(&str, &[&str]); 6] = [
    ("Every day", &["run", "login", "logout", "doctor"]),
    ("Tokens and secrets", &["set", "token", "list", "secret", "import", "exec", "export", "lease"]),
    ("Setting up", &["install", "uninstall", "config", "plugin", "gocd", "completions"]),
    ("Encryption keys", &["key", "state-key"]),
    ("Looking after a store", &["action", "cache"]),
    ("For other programs", &["provide", "get", "store", "forget"]),
];

pub fn grouped(command: Command) -> Command {
    let (heading, literal) = (*command.get_styles().get_header(), *command.get_styles().get_literal());
    let mut list = String::new();
    for (title, names) in GROUPS {
        list += &format!("{heading}{title}:{heading:#}\n");
        for name in names {
            let about = command.find_subcommand(name).and_then(Command::get_about).map(ToString::to_string);
            list += &format!("  {literal}{name:13}{literal:#}{}\n", about.unwrap_or_default());
        }
        list += "\n";
    }
    let options = format!("{heading}Options:{heading:#}\n{{options}}");
    command.help_template(format!("{{about}}\n\n{{usage-heading}} {{usage}}\n\n{list}{options}{{after-help}}"))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn each_command_is_in_one_group() {
        let command = crate::cli::Cli::command();
        let mut all: Vec<_> =
            command.get_subcommands().filter(|it| !it.is_hide_set()).map(|it| it.get_name()).collect();
        let mut grouped: Vec<_> = super::GROUPS.iter().flat_map(|(_, names)| names.iter().copied()).collect();
        all.sort_unstable();
        grouped.sort_unstable();
        assert_eq!(grouped, all);
    }
}

//! A terminal session as text, for snapshots.

use regex_lite::Regex;

use super::Home;

/// What differs from run to run, and what stands for it.
const VARYING: [(&str, &str); 5] = [
    ("links to .*|is a copy of this credbay.*", "[IS A LINK OR A COPY]"),
    (r"\b[0-9a-f]{64}\b", "[SHA-256]"),
    (r"\b[0-9a-f]{16}\b", "[ID]"),
    (r"\d{4}-\d\d-\d\dT[\d:.]+Z", "[TIME]"),
    (env!("CARGO_PKG_VERSION"), "[VERSION]"),
];

/// Runs each line of `script` that starts with `$` in a shell, and gives those lines with what they printed.
/// A line that starts with `>` continues the command above it.
pub fn transcript(home: &Home, script: &str) -> String {
    let mut commands: Vec<String> = Vec::new();
    for line in script.lines() {
        match (line.strip_prefix("$ "), line.strip_prefix("> ")) {
            (Some(command), _) => commands.push(command.to_owned()),
            (_, Some(more)) => *commands.last_mut().unwrap() += &format!("\n{more}"),
            _ => {}
        }
    }
    let run = |command: &String| {
        let outcome = home.command("sh").args(["-c", &format!("exec 2>&1\n{command}")]).run();
        let mut printed = outcome.stdout.replace(home.root().to_str().unwrap(), "");
        for (pattern, name) in VARYING {
            printed = Regex::new(pattern).unwrap().replace_all(&printed, name).into_owned();
        }
        if !printed.is_empty() && !printed.ends_with('\n') {
            printed += "[no line end]\n";
        }
        if let code @ 1.. = outcome.status.code().unwrap() {
            printed += &format!("[exit status {code}]\n");
        }
        format!("$ {}\n{printed}\n", command.replace('\n', "\n> "))
    };
    commands.iter().map(run).collect()
}

/// The names of the commands that a page of `--help` lists, under any heading.
pub fn listed_commands(help: &str) -> Vec<&str> {
    let lists = help.split("\n\n").skip_while(|part| !part.starts_with("Usage:")).skip(1);
    let lists = lists.take_while(|part| !part.starts_with("Options:") && !part.starts_with("Arguments:"));
    lists.flat_map(|list| list.lines().skip(1)).filter_map(|line| line.split_whitespace().next()).collect()
}

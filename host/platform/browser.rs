//! Opening a page in the user's browser.

use std::process::Stdio;

use super::Environment;

/// Gives whether a program was started. The URL is one argument of it, and no shell reads it.
pub fn open(env: &Environment, url: &str) -> bool {
    let has_display = ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| env.get(name).is_some());
    // `BROWSER` is a list of commands, in which `%s` may stand for the URL.
    let chosen = env.get("BROWSER").and_then(|list| list.to_str()).map(|list| {
        std::env::split_paths(list).map(|command| command.to_string_lossy().into_owned()).collect::<Vec<_>>()
    });
    let commands = chosen.unwrap_or_else(|| match std::env::consts::OS {
        "windows" => vec!["rundll32 url.dll,FileProtocolHandler".to_owned()],
        "macos" => vec!["open".to_owned()],
        _ if env.get("WSL_DISTRO_NAME").is_some() => vec!["wslview".to_owned(), "xdg-open".to_owned()],
        // Without a display, xdg-open would start a text browser on the terminal.
        _ => Vec::from_iter(has_display.then(|| "xdg-open".to_owned())),
    });
    commands.iter().any(|command| start(env, command, url))
}

fn start(env: &Environment, command: &str, url: &str) -> bool {
    let is_one_path = std::path::Path::new(command).is_file();
    let words: Vec<_> = if is_one_path { vec![command] } else { command.split_whitespace().collect() };
    let Some((program, arguments)) = words.split_first() else { return false };
    let mut command = env.command(program.as_ref());
    command.args(arguments.iter().map(|argument| if *argument == "%s" { url } else { argument }));
    command.args((!arguments.contains(&"%s")).then_some(url));
    // The browser may outlive this process, and must not hold its output open.
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().is_ok()
}

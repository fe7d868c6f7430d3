use crate::support::{Home, Outcome};

#[test]
fn colour_appears_only_on_a_terminal_and_never_under_no_color() {
    let home = Home::new();
    for command in ["credbay token a.example", "credbay --help", "credbay --wrong", "credbay doctor"] {
        let is_coloured = |outcome: Outcome| outcome.mentions("\u{1b}[");
        assert!(is_coloured(home.on_terminal(command).run()), "{command}");
        assert!(!is_coloured(home.on_terminal(command).env("NO_COLOR", "1").run()), "{command}");
        assert!(!is_coloured(home.command("sh").args(["-c", command]).env("TERM", "xterm").run()), "{command}");
    }
}

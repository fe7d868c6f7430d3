//! `import dotenv`.

use super::{credbay, exported, map, project};
use crate::support::{Home, Outcome, keys_of};

fn import(home: &Home, text: &str, flags: &str) -> Outcome {
    home.write(home.work().join(".env"), text);
    credbay(home, &format!("import dotenv .env --store local {flags}")).run()
}

#[test]
fn a_file_as_people_write_it_is_stored_unexpanded_and_its_lines_make_a_project() {
    let text = "\u{feff}# The shop\r\nexport A=plum-a # note\r\nB = 'it is $HOME'\r\nC=\"two\r\nlines\\n${A}\"\r\n\r\n\
                D=pa$$word#1\r\nEMPTY=\r\nA=plum-later\r\nspring.url=jdbc:x?a=b";
    let home = Home::new();
    import(&home, text, "--dry-run").ok().stderr_has("Would store 5 values");
    assert_eq!(keys_of(&home, "local"), "");
    let lines = import(&home, text, "--prefix shop/").ok().hides("plum").stderr_has("then delete .env").stdout;
    assert_eq!(home.read(home.work().join(".env")), text);
    assert!(lines.contains("\nA = { secret = \"local:shop/A\" }\n"), "{lines}");
    home.write(home.work().join("credbay.toml"), lines);
    let expected = [
        ("A", "plum-later"),
        ("B", "it is $HOME"),
        ("C", "two\nlines\n${A}"),
        ("D", "pa$$word#1"),
        ("EMPTY", ""),
        ("spring.url", "jdbc:x?a=b"),
    ];
    assert_eq!(exported(&home, ""), map(expected));
}

#[test]
fn a_different_value_is_kept_unless_forced() {
    let home = project("", &[("A", "old")]);
    import(&home, "A=new\nB=b", "").fails("can't import A: the store has a different value").stdout_is("");
    credbay(&home, "secret get local:A").run().stdout_is("old");
    import(&home, "A=new\nB=b", "--dry-run").fails("only 1 of 2 values would be stored");
    import(&home, "A=new\nB=b", "--force").ok();
    credbay(&home, "secret get local:A").run().stdout_is("new");
}

#[test]
fn a_bad_line_is_named_by_its_number_and_nothing_is_stored_or_quoted() {
    let home = Home::new();
    for (line, cause) in [
        ("plum-secret", "line 2: it is not NAME=VALUE"),
        ("B=\"plum-secret", "line 2: its quote is never closed"),
        ("B='a' plum-secret", "line 2: there is more text"),
        ("plum+secret/Zm9v==", "line 2: it doesn't start with a variable's name"),
    ] {
        import(&home, &format!("A=a\n{line}\n"), "").fails(cause).hides("plum");
    }
    import(&home, "# nothing", "").fails("it sets no variable");
    assert_eq!(keys_of(&home, "local"), "");
}

#[test]
fn it_says_so_if_opentofu_reads_other_stores() {
    let home = Home::new();
    credbay(&home, "--profile work install").run().ok();
    import(&home, "A=a", "").ok().stderr_has("put --profile=work before it");
}

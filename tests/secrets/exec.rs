use super::{credbay, exec};
use crate::support::{Home, home_with, put};

const AWKWARD: &str = " two\r\nlines é $HOME \"q\"\n";

#[test]
fn values_arrive_exactly_as_variables_and_as_files() {
    let home = home_with("stores.other.plugin = 'file'");
    put(&home, "local", "prod/DB_pw:a=b", AWKWARD);
    put(&home, "other", "binary", "a\0b");
    put(&home, "other", "empty", "");
    let flags = "--secret A=local:prod/DB_pw:a=b --secret-file B=other:binary --secret C=other:empty";
    let outcome = exec(&home, flags, r#"printf '%s|%s|' "$A" "${C-unset}"; cat "$B" "$B""#).env("A", "stale").run();
    outcome.ok().stdout_is(&format!("{AWKWARD}||a\0ba\0b"));
}

#[test]
fn all_that_is_missing_is_named_and_the_command_never_starts() {
    let home = home_with("stores.broken = { plugin = 'file', settings.layout = { file = 'nowhere' } }");
    put(&home, "local", "there", "v");
    let flags = "--secret A=local:there --secret B=local:typo --secret-file C=local:gone --secret D=locl:k \
                 --secret E=broken:k --netrc n.example --host h.example";
    let outcome = exec(&home, flags, "touch ran").run().code(1).hides("A:");
    let expected = [
        "B: the store `local` has no key `typo`",
        "C: the store `local` has no key `gone`",
        "D: there is no store named `locl`; did you mean `local`?",
        "E: store `broken`",
        "--netrc: there is no token for n.example",
        "--host: there is no token for h.example",
    ];
    expected.iter().fold(outcome, |outcome, line| outcome.stderr_has(line));
    assert!(!home.work().join("ran").exists());
    exec(&home, "--secret A=local:there --secret A=local:other", "").run().fails("A is given two different values");
}

/// Each store's source waits for the other's to have started, so this ends only if both run at once.
#[test]
#[cfg(unix)]
fn each_store_is_asked_once_and_stores_side_by_side() {
    let home = home_with("stores.one.plugin = 'file'\nstores.two.plugin = 'file'");
    for (store, key) in [("one", "a"), ("one", "b"), ("two", "c")] {
        put(&home, store, key, key);
    }
    home.script("credbay/meet", r#"echo >>"$1"; until [ -e "$2" ]; do sleep 0.02; done; echo hashed"#);
    let store = |own, other| {
        format!(
            "[stores.{own}]\nplugin = 'file'\ntimeout = '1m'\nsettings.layout.command = ['./meet', '{own}', '{other}']\n"
        )
    };
    home.config(store("one", "two") + &store("two", "one"));
    let flags = "--secret A=one:a --secret B=one:b --secret-file F=one:a --secret C=two:c";
    exec(&home, flags, "echo $A$B$C").run().ok().stdout_is("abc\n");
    assert_eq!([home.read("credbay/one"), home.read("credbay/two")], ["\n", "\n"]);
}

#[test]
fn a_value_that_cannot_be_a_variable_points_to_secret_file() {
    let home = Home::new();
    let limit = if cfg!(windows) { 32 << 10 } else { 128 << 10 };
    let longest = "x".repeat(limit - "A=\0".len());
    put(&home, "local", "nul", "a\0b");
    put(&home, "local", "longest", &longest);
    exec(&home, "--secret A=local:nul", "").run().fails("NUL").stderr_has("--secret-file");
    exec(&home, "--secret A=local:longest", "printf %s $A").run().ok().stdout_is(&longest);
    exec(&home, "--secret AB=local:longest", "").run().fails("too long").stderr_has("--secret-file");
    // Windows has no limit on their sum.
    if cfg!(unix) {
        let many: Vec<_> =
            (0..60).map(|number| format!("--secret {}=local:longest", char::from(b'A' + number))).collect();
        exec(&home, &many.join(" "), "").run().fails("too long together");
    }
}

#[test]
#[cfg(unix)]
fn a_secret_file_is_private_is_on_no_disk_and_ends_with_the_command() {
    use std::fs;

    use crate::support::{await_that, mode};

    let home = Home::new();
    put(&home, "local", "k", "a-long-secret-value");
    for is_killed in [false, true] {
        let script = r#"echo "$F" >path.new; mv path.new path; until [ -e done ]; do sleep 0.02; done; rm done"#;
        let running = exec(&home, "--secret-file F=local:k", script).spawn();
        await_that(|| home.work().join("path").exists());
        let path = home.read(home.work().join("path")).trim().to_owned();
        assert_eq!(fs::read_to_string(&path).unwrap(), "a-long-secret-value");
        assert_eq!(mode(&path), 0o600);
        if cfg!(target_os = "linux") {
            home.assert_nowhere("a-long-secret-value");
            assert!(fs::read_link(&path).unwrap().to_string_lossy().starts_with("/memfd:"));
        }
        // Either way the outcome comes only once the command has ended, since it holds stdout.
        if is_killed {
            running.kill();
        } else {
            home.write(home.work().join("done"), "");
            running.wait().ok();
        }
        await_that(|| fs::read(&path).is_err());
        fs::remove_file(home.work().join("path")).unwrap();
    }
}

#[test]
fn a_list_file_is_read_as_people_save_it_and_only_when_named() {
    let home = Home::new();
    put(&home, "local", "prod/db", "one");
    put(&home, "local", "a #b", "two");
    let clean = "# Production\nA=local:prod/db\n\nB=\"local:a #b\"\n";
    let utf16 = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let saved: [Vec<u8>; 5] = [
        clean.into(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        clean.trim().replace('\n', "\r").into(),
        "\texport A = local: prod/db\u{a0} # the database\nB='local:a #b' # quoted\nA=local:prod/db".into(),
        utf16,
    ];
    for bytes in saved {
        home.write(home.work().join("list"), bytes);
        exec(&home, "--secrets list", "echo $A $B").run().ok().stdout_is("one two\n");
    }
    for name in [".env", ".secrets", "credbay.secrets"] {
        home.write(home.work().join(name), clean);
    }
    exec(&home, "--mask", "echo ${A-unset}").run().ok().stdout_is("unset\n");
}

#[test]
fn a_bad_line_is_named_by_its_number_and_never_quoted() {
    let home = Home::new();
    for line in ["PASSWORD=hunter", "hunter", "A B=local:hunter", "A=\"local:hunter", "=local:hunter"] {
        home.write(home.work().join("list"), format!("# names\r\n\r\n{line}\r\n"));
        exec(&home, "--secrets list", "").run().fails("list:3: the line is not NAME=STORE:KEY").hides("hunter");
    }
    home.write(home.work().join("list"), "\n");
    exec(&home, "--secrets list", "").run().fails("list is empty");
    exec(&home, "--secrets prod.secrets", "").run().fails("there is no file `prod.secrets`");
}

#[test]
fn the_netrc_file_has_the_hosts_and_then_the_users_own_file() {
    let home = Home::new();
    home.store("a.example:8443", "one").silent();
    credbay(&home, "store b.example").stdin(r#"{"username": "me", "token": "two"}"#).run().silent();
    home.write(if cfg!(windows) { "_netrc" } else { ".netrc" }, "machine own.example login x password y\n");
    exec(&home, "--netrc a.example:8443 b.example", "cat $NETRC").run().ok().stdout_is(
        "machine a.example:8443 login x-access-token password one\n\
         machine b.example login me password two\n\
         machine own.example login x password y\n",
    );
    home.store("c.example", "x machine evil.example").silent();
    exec(&home, "--netrc c.example", "").run().fails("which a netrc file can't hold").hides("evil");
}

//! `credbay import tfrc` on files as people really save them, and on broken ones.

use serde_json::json;

use super::{CREDENTIALS_FILE, HOST, TOKEN, doctor, import};
use crate::support::{Home, Registry, Tofu};

fn json_file(host: &str) -> String {
    format!("{{\n  \"credentials\": {{\n    \"{host}\": {{\n      \"token\": \"{TOKEN}\"\n    }}\n  }}\n}}\n")
}

fn hcl_file(host: &str) -> String {
    format!("# für die Registry\ncredentials \"{host}\" {{\n  token = \"{TOKEN}\"\n}}\n")
}

fn as_people_save_it(clean: &str) -> Vec<Vec<u8>> {
    let windows = clean.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        clean.trim_end().into(),
        clean.replace('\n', "\r").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        windows.into(),
        marked.into(),
    ]
}

#[test]
fn json_in_any_encoding_is_imported_and_left_readable_for_tofu() {
    let registry = Registry::new(TOKEN);
    for bytes in as_people_save_it(&json_file(&registry.host())) {
        let home = Home::new();
        home.wire_helper().write(CREDENTIALS_FILE, bytes);
        import(&home, &[]).ok();
        home.assert_nowhere(TOKEN);
        Tofu::new(&home, &registry).init().run().ok().hides("Error");
    }
}

#[test]
fn utf_16_without_a_byte_order_mark_is_refused_and_left_alone() {
    let (home, bytes) = (Home::new(), json_file(HOST).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let file = home.write(CREDENTIALS_FILE, &bytes);
    import(&home, &[]).failed().says("save it as UTF-8");
    assert_eq!(std::fs::read(file).unwrap(), bytes);
}

#[test]
fn hcl_in_any_encoding_is_imported_with_the_right_lines() {
    for bytes in as_people_save_it(&hcl_file(HOST)) {
        let home = Home::new();
        home.write(".tofurc", bytes);
        import(&home, &[]).ok().stdout_has("delete lines 2-4 of");
        home.get(HOST).token(TOKEN);
    }
}

#[test]
fn hosts_are_stored_as_opentofu_asks_for_them() {
    for (written, asked) in [
        ("App.Terraform.IO", "app.terraform.io"),
        ("a.example:443", "a.example"),
        ("Café.example:8443", "xn--caf-dma.example:8443"),
    ] {
        for text in [json_file(written), hcl_file(written)] {
            let home = Home::new();
            home.write(home.work().join("saved"), text);
            import(&home, &["saved"]).ok();
            home.get(asked).token(TOKEN);
        }
    }
}

#[test]
fn a_block_means_to_credbay_what_it_means_to_tofu() {
    let token = r#"a${b}$${c}%{ if d }"\é"#;
    let literal = r#""a${b}$${c}%{ if d }\"\\\u00e9""#;
    let registry = Registry::new(token);
    for form in [
        "credentials \"HOST\" { token = TOKEN }",
        "// c\n/* c */ credentials \"HOST\" {\n\ttoken=TOKEN # c\n}",
        "credentials \"HOST\"\n{ token = TOKEN\n}disable_checkpoint = true\ndisable_checkpoint = true",
        "credentials \"HOST\" { token = \"old\" }\ncredentials \"HOST\" { token = TOKEN }",
        "credentials = { \"HOST\" = { token = TOKEN } }",
        "credentials \"HOST\" {\n  \"token\" = TOKEN,\n}\n",
        "provider_installation {\n  dev_overrides { \"a/b\" = \"/c\" }\n  direct {}\n}\ncredentials \"HOST\" {\n  token = TOKEN\n}\n",
    ] {
        let home = Home::new();
        home.write(".terraformrc", form.replace("HOST", &registry.host()).replace("TOKEN", literal));
        Tofu::new(&home, &registry).init().run().ok();
        import(&home, &[]).ok();
        home.get(&registry.host()).token(token);
    }
}

#[test]
fn trailing_commas_in_json_are_forgiven_as_tofu_forgives_them() {
    let token = "a,}\",]";
    let (home, registry) = (Home::new(), Registry::new(token));
    let (host, token_json) = (registry.host(), json!(token));
    let text = format!(r#"{{"credentials": {{"{host}": {{"token": {token_json},}}, }},}}"#);
    home.wire_helper().write(CREDENTIALS_FILE, text);
    let tofu = Tofu::new(&home, &registry);
    tofu.init().run().ok();
    import(&home, &[]).ok();
    assert_eq!(home.read(CREDENTIALS_FILE), r#"{"credentials": {},}"#);
    tofu.init().run().ok().hides("Error");
}

#[test]
fn a_file_that_tofu_cannot_read_does_not_fail_the_install() {
    let home = Home::new();
    home.write(CREDENTIALS_FILE, format!("\u{feff}{}", json_file(HOST)));
    home.credbay(["install"]).run().ok().stdout_has("byte order mark").stdout_has("credbay import tfrc");
}

#[test]
fn a_blocks_other_properties_are_kept() {
    let home = Home::new();
    let body = "token = \"t\"\nusername = \"u\"\nn = -12\nlist = [true, \"x\",]\nmore {\n  a = 1.5\n}";
    home.write(".terraformrc", format!("credentials \"{HOST}\" {{\n{body}\n}}"));
    import(&home, &[]).ok();
    let expected = json!({ "token": "t", "username": "u", "n": -12, "list": [true, "x"], "more": { "a": 1.5 } });
    home.get(HOST).answers(&expected);
}

#[test]
fn a_broken_file_is_named_with_its_line_and_is_neither_quoted_nor_changed() {
    let home = Home::new();
    for (text, cause) in [
        (json_file(HOST).replace("\"\n", "\n"), "line "),
        (format!("{{\n\"credentials\": \"{TOKEN}\"}}"), "line 2"),
        (hcl_file(HOST).replace("token =", "token"), "line 3"),
        (format!("credentials \"{HOST}\" {{ token = var.{TOKEN} }}"), "line 1"),
        (format!("credentials {{ token = \"{TOKEN}\" }}"), "line 1"),
        (format!("{TOKEN}\n"), "line 1"),
        (hcl_file(HOST) + "plugin_cache_dir = true", "line 5"),
        (format!("a = {}", "[".repeat(100_000)), "64"),
        (format!("a = {}1", "-".repeat(100_000)), "line 1"),
        (format!("{{\"credentials\": {}", "[".repeat(100_000)), "JSON"),
        (json_file(HOST) + &" ".repeat(4 << 20), "4 MiB"),
    ] {
        home.write(CREDENTIALS_FILE, &text);
        import(&home, &[]).failed().says("credentials.tfrc.json").says(cause);
        assert!(home.read(CREDENTIALS_FILE) == text);
    }
    home.get(HOST).absent();
}

#[test]
fn an_entry_without_a_usable_token_stays_in_the_file() {
    let home = Home::new();
    for entry in [r#"{"token": ""}"#, r#"{"token": 7}"#, "{}", "\"bare\""] {
        let text = format!("{{\"credentials\": {{\"{HOST}\": {entry}}}}}");
        home.write(CREDENTIALS_FILE, &text);
        import(&home, &[]).failed().says(HOST);
        assert_eq!(home.read(CREDENTIALS_FILE), text);
    }
    home.get(HOST).absent();
}

#[test]
fn a_block_that_shares_its_line_is_found_and_the_advice_keeps_the_other_setting() {
    let home = Home::new();
    home.write(
        ".terraformrc",
        format!("plugin_cache_dir = \"$HOME\"credentials \"{HOST}\" {{ token = \"{TOKEN}\" }}\n"),
    );
    import(&home, &[]).ok().stdout_has("delete the block at line 1 of").stdout_has("keep what shares a line");
    home.get(HOST).token(TOKEN);
}

#[test]
fn json_that_tofu_reads_only_in_part_is_pointed_out() {
    let home = Home::new();
    let entry = format!("{{\"token\": \"{TOKEN}\"}}");
    home.write(CREDENTIALS_FILE, format!("{{\"credentials\": {{\"a.example\": {entry}\n\"b.example\": {entry}}}}}"));
    doctor(&home, &[]).has("warning", "file-misread", "line 2");
    import(&home, &["--dry-run"]).ok().stdout_has("would move a.example").stdout_has("line 2").hides("b.example");
}

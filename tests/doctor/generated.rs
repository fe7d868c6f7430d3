//! The real `tofu` and `import tfrc` get the same generated files, and must take the same token from each.

use super::doctor;
use crate::support::{Home, Registry, Tofu};

/// Settings and blocks, with a space between tokens. `H` stands for the host and `T` for a new token.
const HCL: [&str; 16] = [
    "credentials H { token = T }",
    "credentials H { token = T }",
    "\"Credentials\" H { \"token\" = T , other = [ 1 , \"x\" , ] }",
    "credentials { H { token = T } }",
    "credentials = { H = { token = T token = T } }",
    "credentials H { more { token = T } }",
    "credentials H { Token = T }",
    "credentials H \"label\" { token = T }",
    "credentials URL { token = T }",
    "credentials \"other.example\" { token = T }",
    "plugin_cache_dir = \"$HOME\"",
    "disable_checkpoint = true",
    "plugin_cache_may_break_dependency_lock_file = false",
    "host \"other.example\" { services = { \"modules.v1\" = \"/m/\" } }",
    "unknown = <<E\n}\"\nE\n",
    "unknown = [ -1.5e3 , 0x1f , { a = \"${\"}\"}\" } ]",
];

/// Members of the outermost JSON object.
const JSON: [&str; 8] = [
    "\"credentials\" : { H : { \"token\" : T } }",
    "\"credentials\" : { \"other.example\" : { \"token\" : T } , H : { \"token\" : T , \"n\" : null , } }",
    "\"CREDENTIALS\" : [ { H : [ { \"token\" : T } ] } ]",
    "\"credentials\" : { URL : { \"token\" : T } }",
    "\"credentials\" : { H : { \"token\" : T , \"token\" : T } }",
    "\"plugin_cache_dir\" : \"$HOME\"",
    "\"credentials_helper\" : { \"missing\" : { \"args\" : [ \"a\" , 1 ] } }",
    "\"unknown\" : [ 1.5 , true , { } ]",
];

/// A few of those, with odd spacing, and in half of the files with one token dropped, added or replaced.
fn generate(random: &mut fastrand::Rng, host: &str) -> String {
    let is_json = random.u8(..3) == 0;
    let parts: &[&str] = if is_json { &JSON } else { &HCL };
    let parts: Vec<_> = (0..random.usize(1..5)).map(|_| parts[random.usize(..parts.len())]).collect();
    let source = if is_json { format!("{{ {} }}", parts.join(" , ")) } else { parts.join(" ") };
    let mut tokens: Vec<_> = source.split(' ').collect();
    if random.bool() {
        let at = random.usize(..tokens.len());
        let stray =
            random.choice(["{", "}", "]", ",", "=", ":", "\"x\"", "true", "7", "word"]).filter(|_| random.bool());
        tokens.splice(at..at + usize::from(stray.is_none() || random.bool()), stray);
    }
    let gaps = ["", " ", " ", "\n", "\r\n", "\t", " # }\n", "/* \" */", " // {\r\n"];
    let mut text = String::new();
    for (index, token) in tokens.into_iter().enumerate() {
        text += &match token {
            "H" => format!("\"{host}\""),
            "URL" => format!("\"https://{host}\""),
            "T" => format!("\"t{index}{}\"", random.choice(["", "", "\\u0041", "${x}", "\\\"#", "\\x41\\\\"]).unwrap()),
            other => other.to_owned(),
        };
        text += gaps[random.usize(..if is_json { 6 } else { gaps.len() })];
    }
    text
}

#[test]
fn import_takes_the_token_that_tofu_sends() {
    let (home, registry) = (Home::new(), Registry::new("accepted-from-no-file"));
    let (tofu, host) = (Tofu::new(&home, &registry), registry.host());
    let files: u64 = std::env::var("CREDBAY_TEST_GENERATED_FILES").map_or(40, |count| count.parse().unwrap());
    let mut with_token = 0;
    for seed in 0..files {
        let text = generate(&mut fastrand::Rng::with_seed(seed), &host);
        home.write(".tofurc", &text);
        let init = tofu.init().run();
        let sent = registry.take_tokens();
        if init.mentions("to cty.Value") {
            let report = doctor(&home, &[]).json.to_string();
            let is_reported = report.contains("crashing-block") || report.contains("with one label and with two");
            assert!(is_reported, "seed {seed}:\n{text}\n{report}");
            continue;
        }
        let import = home.credbay(["import", "tfrc"]).run();
        let stored = Vec::from_iter(home.get(&host).json()["token"].as_str().map(str::to_owned));
        assert_eq!(stored, sent, "seed {seed}:\n{text}\n{import}\n{init}");
        if !sent.is_empty() {
            with_token += 1;
            home.forget(&host).silent();
        }
    }
    assert!((files / 5..files * 4 / 5).contains(&with_token), "{with_token} of {files} files gave a token");
}

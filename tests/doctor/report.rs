//! The report of `doctor --json`, checked for what holds of every one.

use serde_json::{Value, json};

use super::{HOST, OTHER_TOKEN, TOKEN, doctor};
use crate::support::{Home, Outcome};

pub struct Report {
    outcome: Outcome,
    pub json: Value,
}

impl Report {
    #[track_caller]
    pub fn of(outcome: Outcome) -> Self {
        let outcome = outcome.hides(TOKEN).hides(OTHER_TOKEN);
        let report = Self { json: outcome.json(), outcome };
        let healthy = report.findings().all(|finding| finding["level"] != "problem");
        assert_eq!(report.json["ok"], healthy, "{}", report.outcome);
        report.outcome.clone().code(i32::from(!healthy));
        for finding in report.findings() {
            assert_eq!(finding["fix"].is_string(), finding["level"] != "ok", "{finding}");
        }
        report
    }

    fn findings(&self) -> impl Iterator<Item = &Value> {
        self.json["findings"].as_array().unwrap().iter()
    }

    /// There is such a finding, and its message or fix holds the text.
    #[track_caller]
    pub fn has(&self, level: &str, code: &str, text: &str) -> &Self {
        let found = self.findings().any(|finding| {
            let says = |field| finding[field].as_str().is_some_and(|said: &str| said.contains(text));
            finding["level"] == level && finding["code"] == code && (says("message") || says("fix"))
        });
        assert!(found, "expected the {level} {code}, with {text:?}\n{}", self.outcome);
        self
    }

    #[track_caller]
    pub fn lacks(&self, code: &str) -> &Self {
        assert!(self.findings().all(|finding| finding["code"] != code), "{}", self.outcome);
        self
    }

    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        self.outcome.clone().hides(text);
        self
    }

    #[track_caller]
    pub fn assert_clean(&self) -> &Self {
        let is_fine = |finding: &Value| finding["level"] == "ok" || finding["level"] == "note";
        assert!(self.findings().all(is_fine), "{}", self.outcome);
        self
    }
}

#[test]
fn the_json_report_has_the_documented_shape() {
    let home = Home::new();
    home.wire_helper().store(HOST, TOKEN).silent();
    let report = doctor(&home, &["https://Registry.Example/"]).json;
    assert_eq!(report["version"], 1);
    assert_eq!(report["host"], json!({ "name": HOST, "source": "store", "store": "local" }));
    let block = home.path(".terraform.d/credbay.tfrc");
    let first = json!({
        "level": "ok",
        "code": "helper-configured",
        "message": format!("credbay is the helper, by line 1 of {}", block.display()),
        "fix": null,
        "clients": ["tofu", "terraform"],
    });
    assert_eq!(report["findings"][0]["code"], "host-source");
    assert_eq!(doctor(&home, &[]).json["findings"][0], first);
    assert_eq!(doctor(&home, &[]).json["host"], Value::Null);
}

#[test]
fn the_text_report_gives_each_problem_its_fix_without_colour() {
    let home = Home::new();
    let outcome = home.credbay(["doctor"]).run().code(1).hides("\u{1b}");
    outcome.stdout_has("problem ").stdout_has("fix: run `credbay install`").stdout_has("2 problems");
    home.wire_helper().credbay(["doctor"]).run().ok().stdout_has("No problems");
}

#[test]
fn a_label_cannot_write_to_the_terminal() {
    let home = Home::new();
    home.write(".terraform.d/\u{1b}[2J.tfrc", "credentials_helper \"\\u001b[2J\" {}");
    home.credbay(["doctor"]).env("CLICOLOR_FORCE", "1").run().code(1).hides("\u{1b}[2J");
}

#[test]
fn on_a_terminal_lines_wrap_at_words_and_paths_start_with_a_tilde() {
    let home = Home::new();
    let wrapped = home.on_terminal("stty cols 70; credbay doctor").env("NO_COLOR", "1").run().stdout;
    assert!(wrapped.lines().all(|line| line.trim_end().chars().count() <= 70), "{wrapped}");
    let piped = home.credbay(["doctor"]).run().stdout_has(" ~/.terraform.d/plugins").stdout;
    assert!(piped.lines().any(|line| line.len() > 70) && !piped.contains(home.dir().to_str().unwrap()), "{piped}");
    assert!(wrapped.split_whitespace().eq(piped.split_whitespace()), "{wrapped}");
}

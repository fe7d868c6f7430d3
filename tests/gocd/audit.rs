//! How much of the audit log a busy server keeps.

use std::fs;

use super::fixtures::PIPELINES;
use crate::support::conversation::Conversation;
use crate::support::{files_under, home_with};

/// The name of each file of the log, and its size in whole MiB, after about 11 MiB of lines.
fn logs_under(audit: &str) -> Vec<(String, u64)> {
    let home = home_with(&format!("{audit}\n{PIPELINES}"));
    let names: Vec<_> = (0..100).map(|n| format!("{n:01000}")).collect();
    let keys: Vec<_> = names.iter().map(String::as_str).collect();
    let mut server = Conversation::serve(&home);
    for _ in 0..105 {
        server.look_up("pipelines", &keys).fails(404, "pipelines");
    }
    let named = files_under(home.dir())
        .into_iter()
        .map(|path| (path.file_name().unwrap().to_str().unwrap().to_owned(), fs::metadata(&path).unwrap().len() >> 20));
    let mut logs: Vec<_> = named.filter(|(name, _)| name.starts_with("audit.log")).collect();
    logs.sort();
    logs
}

#[test]
fn the_log_is_kept_in_as_many_files_of_as_many_mib_as_the_config_says() {
    for (audit, expected) in [
        ("audit = { max_mib = 2, files = 3 }", &[("audit.log", 1), ("audit.log.1", 2), ("audit.log.2", 2)][..]),
        ("audit = { max_mib = 10, files = 5 }", &[("audit.log", 1), ("audit.log.1", 10)]),
        ("audit = { files = 1 }", &[("audit.log", 0)]),
        ("audit = true", &[("audit.log", 0), ("audit.log.1", 1)]),
        ("audit = false", &[]),
    ] {
        let logs = logs_under(audit);
        assert_eq!(logs.iter().map(|(name, mib)| (name.as_str(), *mib)).collect::<Vec<_>>(), expected, "{audit}");
    }
}

#[test]
fn a_bad_limit_is_named() {
    for (audit, cause) in [
        ("{ max_mib = 0 }", "from 1 to 100000"),
        ("{ files = 101 }", "from 1 to 100"),
        ("{ files = \"5\" }", "whole number"),
        ("{ max_mb = 10 }", "did you mean `max_mib`"),
        ("10", "true or false, or a table"),
    ] {
        home_with(&format!("audit = {audit}")).credbay(["list"]).run().fails(cause);
    }
}

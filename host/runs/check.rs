//! `doctor --project`: whether every name in a project's file resolves. It shows no value, and has no credential
//! issued.

use std::path::Path;

use super::fetch::Issuing;
use super::project::Project;
use super::values::Values;
use crate::clients::Finding;
use crate::errors::store_to_log_in_to;
use crate::stores::Stores;
use crate::text::printable;

/// `credbay` is the text that each suggested command starts with.
pub fn findings(stores: &Stores, file: &Path, credbay: &str) -> Vec<Finding> {
    let project = match Project::load(Some(file), &stores.config.paths) {
        Ok(project) => project,
        Err(error) => {
            let fix = "correct the file there; `credbay config schema project` gives an editor its options";
            return vec![Finding::problem("project-file", format!("{error:#}"), fix)];
        }
    };
    let mut findings: Vec<Finding> = Vec::new();
    for (environment, request) in project.requests() {
        let with = environment.map(|name| format!(" with -e {}", printable(name))).unwrap_or_default();
        let Err(unresolved) = Values::resolve(stores, request, Issuing::Avoided) else {
            findings
                .push(Finding::ok("project-names", format!("every name in {} resolves{with}", project.file.display())));
            continue;
        };
        for (labels, error) in unresolved.0 {
            let message = format!("{}: {error:#}", labels.join(", "));
            let fix = match store_to_log_in_to(&error) {
                Some(store) => format!("run `{credbay} login {store}`"),
                None => format!("correct that line, or store the secret with `{credbay} secret set STORE:KEY`"),
            };
            if findings.iter().all(|known| known.message != message) {
                findings.push(Finding::problem("project-names", message, fix));
            }
        }
    }
    findings
}

//! The conformance suite: whether a store keeps the promises in wit/plugin.wit.

mod basics;
mod fidelity;
mod outages;
mod staged_outage;
mod test_run;

use std::io;

use anstyle::{AnsiColor, Style};
use anyhow::{Result, ensure};

use crate::console;
use crate::stores::Store;
use test_run::TestRun;

const GOOD: Style = AnsiColor::Green.on_default();
const SKIPPED: Style = AnsiColor::Yellow.on_default();

/// How a check ends that finds nothing wrong.
enum Verdict {
    /// It holds remarks that the user should still see.
    Passed(Vec<String>),
    Skipped(&'static str),
}

const PASSED: Result<Verdict> = Ok(Verdict::Passed(Vec::new()));

struct Check {
    name: &'static str,
    needs: Needs,
    run: fn(&mut TestRun) -> Result<Verdict>,
}

/// What a check needs to have worked. Each variant includes those above it.
/// A check whose need is unmet is skipped, so one fault is reported once.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Needs {
    Nothing,
    ValidSettings,
    Backend,
    Writes,
    RoundTrip,
}

const CHECKS: [Check; 16] = [
    Check { name: "describe", needs: Needs::Nothing, run: basics::describe },
    Check { name: "settings", needs: Needs::Nothing, run: basics::settings },
    Check { name: "backend", needs: Needs::ValidSettings, run: basics::backend },
    Check { name: "abilities", needs: Needs::Backend, run: basics::abilities },
    Check { name: "absent key", needs: Needs::Backend, run: basics::absent_key },
    Check { name: "round trip", needs: Needs::Writes, run: basics::round_trip },
    Check { name: "replace", needs: Needs::RoundTrip, run: basics::replace },
    Check { name: "delete", needs: Needs::RoundTrip, run: basics::delete },
    Check { name: "batch", needs: Needs::RoundTrip, run: basics::batch },
    Check { name: "listing", needs: Needs::Backend, run: basics::listing },
    Check { name: "odd keys", needs: Needs::Backend, run: fidelity::odd_keys },
    Check { name: "odd values", needs: Needs::RoundTrip, run: fidelity::odd_values },
    Check { name: "Unicode", needs: Needs::RoundTrip, run: fidelity::unicode },
    Check { name: "large values", needs: Needs::RoundTrip, run: fidelity::large_values },
    Check { name: "outages", needs: Needs::Backend, run: outages::failure_is_not_absence },
    Check { name: "clean-up", needs: Needs::Nothing, run: test_run::clean_up },
];

/// Prints a line for each check as it ends, and fails if any did.
pub fn run(store: Store) -> Result<()> {
    let description = store.description()?;
    let plugin = format!("{} {}", description.name, description.version);
    let mut run = TestRun::new(store)?;
    console::say(format_args!("Testing {plugin}, with keys that start with {}", run.prefix))?;

    let (mut passed, mut skipped, mut failed) = (0, 0, Vec::new());
    // A closed stdout must not keep the clean-up from running.
    let mut printed = Ok(());
    for check in CHECKS {
        let verdict =
            run.reason_to_skip(check.needs).map_or_else(|| (check.run)(&mut run), |why| Ok(Verdict::Skipped(why)));
        let (word, style, remarks) = match verdict {
            Ok(Verdict::Passed(remarks)) => {
                passed += 1;
                ("ok  ", GOOD, remarks.join("; "))
            }
            Ok(Verdict::Skipped(why)) => {
                skipped += 1;
                ("skip", SKIPPED, why.to_owned())
            }
            Err(error) => {
                failed.push(check.name);
                ("FAIL", console::BAD, format!("{error:#}"))
            }
        };
        let (word, colon) = (console::paint(word, style, &io::stdout()), if remarks.is_empty() { "" } else { ": " });
        printed = printed.and_then(|()| console::say(format_args!("  {word} {}{colon}{remarks}", check.name)));
    }
    printed?;
    console::say(format_args!("{passed} passed, {} failed, {skipped} skipped", failed.len()))?;
    ensure!(failed.is_empty(), "{plugin} failed: {}", failed.join(", "));
    Ok(())
}

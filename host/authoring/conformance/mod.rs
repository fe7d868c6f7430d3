//! The conformance suite: whether a store keeps the promises in wit/plugin.wit.

mod basics;
mod clients;
mod fidelity;
mod leases;
mod outages;
mod real_keys;
mod report;
mod simulated_outage;
mod test_run;
mod writers;

use anyhow::Result;

pub use report::Format;

use crate::stores::Stores;
use report::Report;
use test_run::TestRun;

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

/// This check is left out where no `--key` is given.
const GIVEN_KEYS: &str = "given keys";

/// This one is left out for a store that keeps values.
const LEASES: &str = "leases";
/// These use keys that they have made up, which would have a credential issued.
const ON_MADE_UP_KEYS: [&str; 6] = ["abilities", "absent key", "listing", "git and Docker", "odd keys", "outages"];

const CHECKS: [Check; 21] = [
    Check { name: "describe", needs: Needs::Nothing, run: basics::describe },
    Check { name: "settings", needs: Needs::Nothing, run: basics::settings },
    Check { name: "backend", needs: Needs::ValidSettings, run: basics::backend },
    Check { name: "abilities", needs: Needs::Backend, run: basics::abilities },
    Check { name: "absent key", needs: Needs::Backend, run: basics::absent_key },
    Check { name: GIVEN_KEYS, needs: Needs::Backend, run: real_keys::given_keys },
    Check { name: LEASES, needs: Needs::Backend, run: leases::life_cycle },
    Check { name: "round trip", needs: Needs::Writes, run: basics::round_trip },
    Check { name: "replace", needs: Needs::RoundTrip, run: basics::replace },
    Check { name: "delete", needs: Needs::RoundTrip, run: basics::delete },
    Check { name: "batch", needs: Needs::RoundTrip, run: basics::batch },
    Check { name: "listing", needs: Needs::Backend, run: basics::listing },
    Check { name: "git and Docker", needs: Needs::Backend, run: clients::login_keys },
    Check { name: "expiry", needs: Needs::Backend, run: real_keys::expiry },
    Check { name: "parallel writers", needs: Needs::RoundTrip, run: writers::in_parallel },
    Check { name: "odd keys", needs: Needs::Backend, run: fidelity::odd_keys },
    Check { name: "odd values", needs: Needs::RoundTrip, run: fidelity::odd_values },
    Check { name: "Unicode", needs: Needs::RoundTrip, run: fidelity::unicode },
    Check { name: "large values", needs: Needs::RoundTrip, run: fidelity::large_values },
    Check { name: "outages", needs: Needs::Backend, run: outages::failure_is_not_absence },
    Check { name: "clean-up", needs: Needs::Nothing, run: test_run::clean_up },
];

/// Runs every check on this store, and fails if any did. `keys` must be found in it.
pub fn run(stores: &Stores, store: &str, keys: Vec<String>, format: Format) -> Result<()> {
    let log = stores.sandbox.record();
    let mut run = TestRun::new(stores.store(store)?, keys)?;
    let mut report = Report::start(format, run.store.description()?, &run.prefix)?;
    for check in CHECKS {
        if (check.name == GIVEN_KEYS && run.given_keys.is_empty()) || (check.name == LEASES && !run.issues) {
            continue;
        }
        let is_unsafe = run.issues_for_any_key && ON_MADE_UP_KEYS.contains(&check.name);
        let skipped = run.reason_to_skip(check.needs).or(is_unsafe.then_some("the store issues for any key"));
        let verdict = skipped.map_or_else(|| (check.run)(&mut run), |why| Ok(Verdict::Skipped(why)));
        report.add(check.name, verdict, log.take());
    }
    report.finish(run.has_read_a_value())
}

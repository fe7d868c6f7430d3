//! `credbay doctor`: checks the clients' set-up, the config and the stores. It creates no credential.

mod config;
mod entries;
mod host;
pub mod jwt;
mod key_ring;
mod leases;
mod lookup;
mod permissions;
mod sent;
mod stores;

use anyhow::Result;
use serde::Serialize;

use crate::clients::tofu::{CliConfig, diagnose, flags};
use crate::clients::{Finding, Level, docker, git, gocd, logins};
use crate::config::{Config, Hostname, Paths, Selection};
use crate::stores::{Caller, Stores};
use host::{HostCheck, HostSummary};
use lookup::Lookup;

#[derive(Serialize)]
pub struct Diagnosis {
    version: u32,
    pub ok: bool,
    profile: String,
    config: String,
    host: Option<HostSummary>,
    pub findings: Vec<Finding>,
}

impl Diagnosis {
    /// `more` makes further checks. It is given the stores, and what starts each command that it suggests.
    pub fn of(
        given: &Selection,
        host: Option<&Hostname>,
        more: &dyn Fn(&Stores, &str) -> Vec<Finding>,
    ) -> Result<Self> {
        let cli = CliConfig::read(given.env);
        // Args that credbay refuses are reported among the findings about the CLIs.
        let installed = cli.as_ref().ok().and_then(|cli| flags::given_or_installed(given, cli).ok());
        let selection = &installed.unwrap_or_else(|| given.clone());
        let paths = Paths::find(selection)?;
        let stores = Config::load(paths.clone()).and_then(|config| Stores::open(config, Caller::COMMAND));

        // A GoCD server needs no tofu, and may have no home directory in which to look for its files.
        let serves_gocd = stores.as_ref().is_ok_and(|stores| stores.all().any(|store| store.config.gocd.is_some()));
        let is_gocd_only = serves_gocd && host.is_none() && !cli.as_ref().is_ok_and(CliConfig::names_credbay);
        let cli = if is_gocd_only { None } else { Some(cli?) };
        let mut findings = match &cli {
            Some(cli) => diagnose::for_each_client(given.env, |client| diagnose::installation(cli, client)),
            None => vec![Finding::note(
                "gocd-only",
                "this config serves GoCD, and credbay is not set up for OpenTofu or Terraform",
                "if you run them as this user, run `credbay install`",
            )],
        };
        let is_installed = is_healthy(&findings);
        findings.extend(cli.iter().flat_map(diagnose::other_sources));
        findings.extend(cli.as_ref().and_then(docker::diagnose::default_blocks));
        findings.extend(git::diagnose::helpers(given.env));
        findings.extend(config::findings(given, selection, &paths, cli.as_ref()));
        findings.extend(permissions::findings(&paths, cli.as_ref().map(|cli| &cli.locations)));

        // What was asked about comes first.
        let mut answer = Vec::new();
        let lookup = match &stores {
            Ok(stores) => {
                let lookup = check_stores(stores, selection, host, &mut findings, &mut answer);
                answer.extend(more(stores, &flags::command_prefix(selection)));
                lookup
            }
            Err(error) => {
                let fix = "correct the config at that place; `credbay doctor` then checks the stores";
                findings.push(Finding::problem("config", format!("{error:#}"), fix));
                Lookup::Failed
            }
        };
        let check = |(host, cli)| HostCheck { host, lookup, is_installed, cli, selection }.run(&paths, &mut answer);
        let host = host.zip(cli.as_ref()).map(check);
        findings.splice(..0, answer);
        Ok(Self {
            host,
            version: 1,
            ok: is_healthy(&findings),
            profile: config::profile_name(&paths).to_owned(),
            config: paths.config_file.display().to_string(),
            findings,
        })
    }
}

/// All checks that need a config that loads. What concerns the host goes into `answer`.
fn check_stores(
    stores: &Stores,
    selection: &Selection,
    host: Option<&Hostname>,
    findings: &mut Vec<Finding>,
    answer: &mut Vec<Finding>,
) -> Lookup {
    let credbay = &flags::command_prefix(selection);
    findings.extend(config::other_files(&stores.config));
    findings.extend(key_ring::finding(stores, credbay));
    let route = host.map(|host| stores.route(host).map(|route| route.uncached()));
    let on_route = route.iter().flatten().flat_map(|route| &route.stores);
    let mut failed = Vec::new();
    for store in stores.all().map(|store| store.uncached()) {
        // The route's instance of a store is used, so that a source's command runs only once.
        let store = on_route.clone().find(|other| other.config.name == store.config.name).unwrap_or(&store);
        if stores::check(stores, store, credbay, findings) {
            findings.extend(logins::diagnose::in_shared_store(store, credbay));
        } else {
            failed.push(store.config.name.as_str());
        }
    }
    findings.extend(stores::shared_key_ring(stores, credbay));
    findings.extend(gocd::diagnose::findings(stores, credbay));
    findings.extend(git::identity::findings(stores, host.zip(route.iter().flatten().next()), &failed, credbay));
    host.zip(route).map_or(Lookup::Failed, |(host, route)| lookup::run(stores, route, host, &failed, credbay, answer))
}

fn is_healthy(findings: &[Finding]) -> bool {
    findings.iter().all(|finding| finding.level != Level::Problem)
}

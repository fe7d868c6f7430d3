//! The config of a long-running `gocd serve`, which follows the files and outlives a bad edit.

use std::io::Write;
use std::sync::Arc;

use anyhow::Result;

use super::{CALLER, Preparation};
use crate::config::{Config, Selection};
use crate::stores::Stores;
use crate::terminal::streams;

/// The config that one request is answered under.
pub struct InForce {
    pub stores: Arc<Stores>,
    /// The error in the config's files, if `stores` is from an earlier version of them.
    pub stale_because: Option<String>,
    pub preparation: Arc<Preparation>,
}

pub struct LiveConfig<'a> {
    selection: &'a Selection,
    log: &'a mut dyn Write,
    last_good: Option<Arc<Stores>>,
    preparation: Arc<Preparation>,
    /// The error that was last logged, so that each is logged once.
    last_error: Option<String>,
}

impl<'a> LiveConfig<'a> {
    pub fn new(selection: &'a Selection, log: &'a mut dyn Write) -> Self {
        Self { selection, log, last_good: None, preparation: Arc::default(), last_error: None }
    }

    /// The config as it is now, or else the last good one. The policy is always as it is now, and there is no answer
    /// while that has a mistake.
    pub fn in_force(&mut self) -> Result<InForce> {
        let (mut stores, stale_because) = match (self.refresh(), &self.last_good) {
            (Ok(stores), _) => (stores, None),
            (Err(error), None) => return Err(error),
            (Err(error), Some(stores)) => (Arc::clone(stores), Some(format!("{error:#}"))),
        };
        if stores.config.policy.has_changed() {
            stores = Arc::new(stores.reopen(stores.config.under_current_policy()?)?);
        }
        if !self.last_good.as_ref().is_some_and(|last| Arc::ptr_eq(last, &stores)) {
            self.preparation = Preparation::start(&stores);
        }
        if let Some(failure) = self.preparation.take_failure() {
            streams::tell(self.log, format_args!("credbay: {failure}"));
        }
        self.last_good = Some(Arc::clone(&stores));
        if let Some(cause) = stale_because.as_ref().filter(|_| stale_because != self.last_error) {
            streams::tell(self.log, format_args!("credbay: keeping the last good config: {cause}"));
        }
        self.last_error.clone_from(&stale_because);
        Ok(InForce { stores, stale_because, preparation: Arc::clone(&self.preparation) })
    }

    fn refresh(&self) -> Result<Arc<Stores>> {
        Ok(Arc::new(match &self.last_good {
            Some(stores) if !stores.config.snapshot.has_changed() => return Ok(Arc::clone(stores)),
            Some(stores) => stores.reopen(Config::load(stores.config.paths.clone())?)?,
            None => Stores::load(self.selection, CALLER)?,
        }))
    }
}

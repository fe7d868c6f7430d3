//! `secret copy` and `secret move`: which entries go where, and the report. `Mover` does the work.

use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use crate::logins::ensure_not_shared_unasked;
use crate::secrets::{Untrusted, no_such_key};
use crate::stores::transfer::{Mover, Options, must_stop};
use crate::stores::{Placed, Reference, Store, Stores};
use crate::terminal::{console, progress};
use crate::text::{counted, printable};

#[derive(Args)]
pub struct Transfer {
    /// STORE:KEY, or with --all a store
    from: String,
    /// A store, or STORE:KEY to give the secret another name
    to: String,
    /// Take every key of the store FROM
    #[arg(long)]
    all: bool,
    /// Replace a different value at the target, and move state keys too
    #[arg(long)]
    force: bool,
    /// Say what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Whether it is a move, and not a copy.
    #[arg(skip)]
    deletes: bool,
}

impl Transfer {
    pub fn run(mut self, stores: &Stores, deletes: bool) -> Result<ExitCode> {
        self.deletes = deletes;
        let ((from, from_key), (to, to_key)) = (split(stores, &self.from)?, split(stores, &self.to)?);
        match (from_key, to_key) {
            (None, None) if self.all => self.all(&from, &to),
            (Some(key), to_key) if !self.all => {
                let to_key = to_key.unwrap_or_else(|| key.clone());
                let done = self.one(&from, &key, &to, &to_key);
                done.with_context(|| format!("can't {} {}", self.verb(), Untrusted::name(&key)))?;
                Ok(ExitCode::SUCCESS)
            }
            _ => bail!("write FROM:KEY TO, or FROM:KEY TO:KEY, or FROM TO --all"),
        }
    }

    fn one(&self, from: &Store<'_>, key: &str, to: &Store<'_>, to_key: &str) -> Result<()> {
        ensure!(from.config.name != to.config.name || key != to_key, "the source and the target are the same");
        let outcome = self.mover(from, to)?.transfer(key, to_key)?;
        let (shown, target) = (Untrusted::name(key).to_string(), &to.config.name);
        match outcome {
            None if self.deletes && to.uncached().exists(to_key)? => {
                // Under another name, the target's value says nothing about a source key that was mistyped.
                let absent = no_such_key(&from.config.name, key);
                ensure!(key == to_key, "{absent}; if an earlier run has moved it, the value is at the target");
                console::say(format_args!("{shown} is in `{target}` already, and not in `{}`.", from.config.name))
            }
            None => Err(no_such_key(&from.config.name, key)),
            outcome => console::say(self.describe(outcome, &shown, target)),
        }
    }

    fn all(&self, from: &Store<'_>, to: &Store<'_>) -> Result<ExitCode> {
        let (source, target) = (&from.config.name, &to.config.name);
        ensure!(source != target, "the source and the target are the same store");
        let mut mover = self.mover(from, to)?;
        let keys = mover.keys()?;
        let progress = progress::count(if self.deletes { "Moving" } else { "Copying" }, keys.len());
        let mut done = 0;
        for key in &keys {
            let shown = format!("`{}`", printable(key));
            let outcome = ensure_not_shared_unasked(key, to).and_then(|()| mover.transfer(key, key));
            progress.inc(1);
            match outcome {
                Ok(outcome) => {
                    done += 1;
                    progress.suspend(|| console::say(self.describe(outcome, &shown, target)))?;
                }
                Err(error) => {
                    let is_last = must_stop(&error);
                    progress.suspend(|| console::report(&error.context(format!("can't {} {shown}", self.verb()))));
                    if is_last {
                        break;
                    }
                }
            }
        }
        drop(progress);
        let total = counted(keys.len(), "secret");
        let past = if self.deletes { "moved" } else { "copied" };
        let were = if self.dry_run { "would be " } else { "" };
        console::say(format_args!("{done} of {total} in `{source}` {were}{past} to `{target}`."))?;
        Ok(if done == keys.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn mover<'a>(&self, from: &Store<'a>, to: &Store<'a>) -> Result<Mover<'a>> {
        let Self { deletes, force, all, dry_run, .. } = *self;
        Mover::new(from, to, Options { deletes, force, all, dry_run })
    }

    fn verb(&self) -> &'static str {
        if self.deletes { "move" } else { "copy" }
    }

    fn describe(&self, outcome: Option<Placed>, key: &str, target: &str) -> String {
        let verb = match (self.deletes, self.dry_run) {
            (false, false) => "Copied",
            (true, false) => "Moved",
            (false, true) => "Would copy",
            (true, true) => "Would move",
        };
        match outcome {
            None => format!("{key} is gone from the source."),
            Some(Placed::AlreadyThere) if !self.deletes => format!("{key} is in `{target}` already."),
            Some(Placed::Replaced) => format!("{verb} {key} to `{target}`, in place of a different value."),
            Some(_) => format!("{verb} {key} to `{target}`."),
        }
    }
}

/// Reads `STORE` or `STORE:KEY`.
fn split<'a>(stores: &'a Stores, argument: &str) -> Result<(Store<'a>, Option<String>)> {
    let reference = Reference::parse(argument);
    let store = stores.store(reference.as_ref().map_or(argument, |reference| &reference.store))?;
    let key = reference.map(|reference| stores.typed_key(&store, &reference.key));
    Ok((store, key))
}

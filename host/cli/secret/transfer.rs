//! `secret copy` and `secret move`: which entries go where, and the report. `Mover` does the work.

use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use super::no_such_key;
use crate::cli::arguments::{self, Reference};
use crate::clients::login::LoginClient;
use crate::console;
use crate::platform::text::{counted, printable};
use crate::progress::Progress;
use crate::stores::transfer::{Mover, Options, Outcome, must_stop};
use crate::stores::{Store, Stores};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Copy,
    Move,
}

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
}

impl Transfer {
    pub fn run(self, stores: &Stores, mode: Mode) -> Result<ExitCode> {
        let ((from, from_key), (to, to_key)) = (split(stores, &self.from)?, split(stores, &self.to)?);
        match (from_key, to_key) {
            (None, None) if self.all => self.all(&from, &to, mode),
            (Some(key), to_key) if !self.all => {
                let to_key = to_key.unwrap_or_else(|| key.clone());
                let done = self.one(&from, &key, &to, &to_key, mode);
                let done = done.map_err(|error| arguments::without(&key, arguments::without(&to_key, error)));
                done.with_context(|| format!("can't {} {}", mode.verb(), arguments::shown(&key)))?;
                Ok(ExitCode::SUCCESS)
            }
            _ => bail!("write FROM:KEY TO, or FROM:KEY TO:KEY, or FROM TO --all"),
        }
    }

    fn one(&self, from: &Store<'_>, key: &str, to: &Store<'_>, to_key: &str, mode: Mode) -> Result<()> {
        ensure!(from.config.name != to.config.name || key != to_key, "the source and the target are the same");
        let outcome = self.mover(from, to, mode)?.transfer(key, to_key)?;
        let (shown, target) = (arguments::shown(key), &to.config.name);
        match outcome {
            Outcome::Absent if mode == Mode::Move && to.uncached().exists(to_key)? => {
                // Under another name, the target's value says nothing about a source key that was mistyped.
                let absent = no_such_key(from, key);
                ensure!(key == to_key, "{absent}; if an earlier run has moved it, the value is at the target");
                console::say(format_args!("{shown} is in `{target}` already, and not in `{}`.", from.config.name))
            }
            Outcome::Absent => Err(no_such_key(from, key)),
            outcome => console::say(self.describe(outcome, &shown, target, mode)),
        }
    }

    fn all(&self, from: &Store<'_>, to: &Store<'_>, mode: Mode) -> Result<ExitCode> {
        let (source, target) = (&from.config.name, &to.config.name);
        ensure!(source != target, "the source and the target are the same store");
        let (mut mover, is_shared) = (self.mover(from, to, mode)?, !to.is_personal()?);
        let keys = mover.keys()?;
        let progress = Progress::count(if mode == Mode::Move { "Moving" } else { "Copying" }, keys.len());
        let mut done = 0;
        for key in &keys {
            let shown = format!("`{}`", printable(key));
            let outcome = if is_shared && LoginClient::of_key(key).is_some() {
                Err(anyhow::anyhow!("it is your own login, and others read `{target}`; name it to share it anyway"))
            } else {
                mover.transfer(key, key)
            };
            progress.advance(1);
            match outcome {
                Ok(outcome) => {
                    done += 1;
                    progress.suspend(|| console::say(self.describe(outcome, &shown, target, mode)))?;
                }
                Err(error) => {
                    let is_last = must_stop(&error);
                    progress.suspend(|| console::report(&error.context(format!("can't {} {shown}", mode.verb()))));
                    if is_last {
                        break;
                    }
                }
            }
        }
        drop(progress);
        let total = counted(keys.len(), "secret");
        let past = if mode == Mode::Move { "moved" } else { "copied" };
        let were = if self.dry_run { "would be " } else { "" };
        console::say(format_args!("{done} of {total} in `{source}` {were}{past} to `{target}`."))?;
        Ok(if done == keys.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn mover<'a>(&self, from: &Store<'a>, to: &Store<'a>, mode: Mode) -> Result<Mover<'a>> {
        let Self { force, all, dry_run, .. } = *self;
        Mover::new(from, to, Options { deletes: mode == Mode::Move, force, all, dry_run })
    }

    fn describe(&self, outcome: Outcome, key: &str, target: &str, mode: Mode) -> String {
        let verb = match (mode, self.dry_run) {
            (Mode::Copy, false) => "Copied",
            (Mode::Move, false) => "Moved",
            (Mode::Copy, true) => "Would copy",
            (Mode::Move, true) => "Would move",
        };
        match outcome {
            Outcome::Absent => format!("{key} is gone from the source."),
            Outcome::AlreadyThere if mode == Mode::Copy => format!("{key} is in `{target}` already."),
            Outcome::Replaced => format!("{verb} {key} to `{target}`, in place of a different value."),
            Outcome::Written | Outcome::AlreadyThere => format!("{verb} {key} to `{target}`."),
        }
    }
}

impl Mode {
    fn verb(self) -> &'static str {
        if self == Self::Move { "move" } else { "copy" }
    }
}

/// Reads `STORE` or `STORE:KEY`.
fn split<'a>(stores: &'a Stores, argument: &str) -> Result<(Store<'a>, Option<String>)> {
    let reference = Reference::parse(argument);
    let store = arguments::store(stores, reference.as_ref().map_or(argument, |reference| &reference.store))?;
    let key = reference.map(|reference| arguments::key(stores, &store, &reference.key));
    Ok((store, key))
}

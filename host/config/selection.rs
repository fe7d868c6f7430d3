//! What picks a config and a profile: `--config`, `--profile` and the environment.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use crate::platform::Environment;
use crate::secrets::Untrusted;

#[derive(Clone)]
pub struct Selection {
    pub env: &'static Environment,
    pub config: Option<PathBuf>,
    pub profile: Option<String>,
}

impl Selection {
    /// With no flags given.
    pub fn new(env: &'static Environment) -> Self {
        Self { env, config: None, profile: None }
    }

    /// Reads the command line that another program gives a helper: our flags, then its own words.
    /// It is read by hand, because every call pays for it and because no error may repeat an argument.
    pub fn parse<'a>(env: &'static Environment, arguments: &'a [OsString]) -> Result<(Self, Vec<&'a str>)> {
        let mut selection = Self::new(env);
        let mut words = arguments.iter().map(|word| word.to_str().context("an argument is not valid UTF-8"));
        while let Some(word) = words.next().transpose()? {
            if !word.starts_with('-') {
                return Ok((selection, [Ok(word)].into_iter().chain(words).collect::<Result<_>>()?));
            }
            let (flag, attached) = word.split_once('=').map_or((word, None), |(flag, value)| (flag, Some(value)));
            let mut value =
                || attached.map(Ok).or_else(|| words.next()).with_context(|| format!("{flag} needs a value"))?;
            match flag {
                "--config" => selection.config = Some(value()?.into()),
                "--profile" => selection.profile = Some(value()?.to_owned()),
                _ => bail!(
                    "unknown flag {}: only --config FILE and --profile NAME can stand before the verb",
                    Untrusted::word(flag)
                ),
            }
        }
        Ok((selection, Vec::new()))
    }
}

//! The command line that another program gives a helper: our flags, then its own words.
//!
//! It is read by hand, because every call pays for it and because no error may repeat an argument.

use std::ffi::OsString;

use anyhow::{Context, Result, bail};

use crate::config::Selection;
use crate::platform::text::printable;

pub fn parse(arguments: &[OsString]) -> Result<(Selection, Vec<&str>)> {
    let mut selection = Selection::default();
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
            _ => bail!("unknown flag {}: only --config FILE and --profile NAME can stand before the verb", shown(flag)),
        }
    }
    Ok((selection, Vec::new()))
}

/// A verb or a flag for a message. Anything that doesn't look like one may be a misplaced secret.
pub fn shown(word: &str) -> String {
    let plain = word.len() <= 24 && word.chars().all(|c| c.is_ascii_lowercase() || c == '-');
    if plain { format!("`{}`", printable(word)) } else { "(not shown)".into() }
}

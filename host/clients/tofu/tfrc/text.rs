//! Reading a text file as people and their editors save it.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, bail};
use zeroize::Zeroizing;

use crate::limits;
use crate::platform::text::{decode, read_limited};

pub struct Text {
    pub text: Zeroizing<String>,
    /// How it was saved, if that is a way that OpenTofu can't read.
    pub foreign_encoding: Option<&'static str>,
}

impl Text {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Zeroizing::new(read_limited(File::open(path)?, limits::CONFIG_FILE)?);
        // These files start with ASCII, which gives away UTF-16 that has no byte order mark.
        let missing_mark: &[u8] = match bytes[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => bail!("it is not UTF-8 text; save it as UTF-8"),
            [_, 0, ..] => &[0xff, 0xfe],
            [0, _, ..] => &[0xfe, 0xff],
            _ => &[],
        };
        bytes.splice(..0, missing_mark.iter().copied());
        let foreign_encoding = match bytes[..] {
            [0xef, 0xbb, 0xbf, ..] => Some("UTF-8 with a byte order mark"),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some("UTF-16"),
            _ => None,
        };
        let text = Zeroizing::new(decode(&bytes).context("it has to be saved as UTF-8")?);
        Ok(Self { text, foreign_encoding })
    }
}

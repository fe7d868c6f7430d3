//! Reading a text file as people and their editors save it.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, bail};
use zeroize::Zeroizing;

use crate::platform::text::{decode, read_limited};
use crate::{hcl, limits};

pub struct Text {
    pub text: Zeroizing<String>,
    /// How it was saved, if that is a way that OpenTofu can't read.
    pub foreign_encoding: Option<&'static str>,
}

impl Text {
    pub fn read(path: &Path) -> Result<Self> {
        Self::of(read_limited(File::open(path)?, limits::CONFIG_FILE)?)
    }

    pub(super) fn of(bytes: Vec<u8>) -> Result<Self> {
        let mut bytes = Zeroizing::new(bytes);
        // These files start with ASCII, so a zero byte there means UTF-16 without a byte order mark.
        let missing_mark: &[u8] = match bytes[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => bail!("it is not UTF-8 text; save it as UTF-8"),
            [_, 0, ..] => &[0xff, 0xfe],
            [0, _, ..] => &[0xfe, 0xff],
            _ => &[],
        };
        bytes.splice(..0, missing_mark.iter().copied());
        let mut foreign_encoding = match bytes[..] {
            [0xef, 0xbb, 0xbf, ..] => Some("UTF-8 with a byte order mark"),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some("UTF-16"),
            _ => None,
        };
        let mut text = Zeroizing::new(decode(&bytes).context("it has to be saved as UTF-8")?);
        // To the CLIs a lone CR is only a space, so in such a file the first comment hides all that follows.
        if text.contains('\r') && !text.contains('\n') && !hcl::is_json(&text) {
            let with_line_feeds = Zeroizing::new(text.replace('\r', "\n"));
            if hcl::to_value(&text).ok() != hcl::to_value(&with_line_feeds).ok() {
                foreign_encoding.get_or_insert("text with CR line ends");
            }
            text = with_line_feeds;
        }
        Ok(Self { text, foreign_encoding })
    }
}

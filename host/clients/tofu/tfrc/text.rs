//! Reading a text file as people and their editors save it.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use encoding_rs::{Encoding, UTF_8};
use zeroize::Zeroizing;

use crate::errors::limits;
use crate::hcl;
use crate::text::{decode, read_limited};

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
        let bytes = Zeroizing::new(bytes);
        let mut text = Zeroizing::new(decode(&bytes).context("it has to be saved as UTF-8")?);
        // These files start with ASCII, which UTF-32 and UTF-16 without a byte order mark pad with zeros.
        ensure!(text.chars().take(2).all(|character| character != '\0'), "it is not UTF-8 text; save it as UTF-8");
        let mut foreign_encoding = Encoding::for_bom(&bytes)
            .map(|(encoding, _)| if encoding == UTF_8 { "UTF-8 with a byte order mark" } else { "UTF-16" });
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

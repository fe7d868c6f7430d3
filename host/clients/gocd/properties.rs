//! `credbay.properties`: what `gocd install` records in the JAR, for the bridge to read.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::config::{Paths, Selection};

const FORMAT: &str = "1";

#[derive(Default)]
pub struct Properties {
    /// The program outside the JAR. A standalone JAR has `embedded` instead.
    pub binary: Option<PathBuf>,
    pub embedded: Option<EmbeddedProgram>,
    pub home: Option<PathBuf>,
    pub profile: Option<String>,
    pub config: Option<PathBuf>,
    pub timeout_seconds: Option<u64>,
}

pub struct EmbeddedProgram {
    pub sha256: String,
    pub platform: String,
}

/// The operating system and the processor, such as `linux-x86_64`.
pub fn this_platform() -> String {
    format!("{}-{}", std::env::consts::OS, std::env::consts::ARCH)
}

impl Properties {
    /// Reads what `to_text` wrote, in this release or an earlier one.
    pub fn parse(text: &str) -> Result<Self> {
        let entries: HashMap<_, _> = text.lines().filter_map(|line| line.split_once('=')).collect();
        ensure!(entries.get("format") == Some(&FORMAT), "it was written by a later credbay; upgrade this one");
        let get = |name: &str| entries.get(name).and_then(|value| unescape(value));
        let embedded = get("program.sha256").zip(get("program.platform"));
        Ok(Self {
            binary: get("credbay.binary").map(PathBuf::from),
            embedded: embedded.map(|(sha256, platform)| EmbeddedProgram { sha256, platform }),
            home: get("credbay.home").map(PathBuf::from),
            profile: get("credbay.profile"),
            config: get("credbay.config").map(PathBuf::from),
            timeout_seconds: get("credbay.timeout").and_then(|seconds| seconds.parse().ok()),
        })
    }

    pub fn to_text(&self) -> Result<String> {
        let unicode = |path: &Path| {
            let text = path.to_str().map(str::to_owned);
            text.with_context(|| format!("the JAR can't name {}, which is not valid Unicode", path.display()))
        };
        let path = |path: &Option<PathBuf>| path.as_deref().map(unicode).transpose();
        let entries = [
            ("format", Some(FORMAT.to_owned())),
            ("credbay.binary", path(&self.binary)?),
            ("credbay.home", path(&self.home)?),
            ("credbay.config", path(&self.config)?),
            ("credbay.profile", self.profile.clone()),
            ("credbay.timeout", self.timeout_seconds.map(|seconds| seconds.to_string())),
            ("program.sha256", self.embedded.as_ref().map(|program| program.sha256.clone())),
            ("program.platform", self.embedded.as_ref().map(|program| program.platform.clone())),
        ];
        Ok(entries.into_iter().filter_map(|(name, value)| Some(format!("{name}={}\n", escape(&value?)))).collect())
    }

    /// `given`, with the recorded home, profile and config in place of those that it leaves open.
    /// Another home has other profiles and another profile has another config, so nothing is kept
    /// past the first of these that `given` changes.
    pub fn complete(&self, given: &Selection) -> Result<Selection> {
        let (mut selection, paths) = (given.clone(), Paths::find(given)?);
        match (paths.credbay_home(), &self.home) {
            (None, Some(home)) => selection.env = given.env.with("CREDBAY_HOME", home.as_os_str()).leak(),
            (Some(own), home) if home.as_deref() != Some(own) => return Ok(selection),
            _ => {}
        }
        if given.profile.is_none() && given.env.get("CREDBAY_PROFILE").is_none() {
            selection.profile.clone_from(&self.profile);
        } else if paths.profile != self.profile {
            return Ok(selection);
        }
        // The default file is left unnamed, because a named file must exist.
        if !paths.config_is_named && self.config.as_ref() != Some(&Paths::find(&selection)?.config_file) {
            selection.config.clone_from(&self.config);
        }
        Ok(selection)
    }
}

/// Java reads a properties file as Latin-1, drops leading spaces, and takes `\` as an escape.
fn escape(value: &str) -> String {
    let unit = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii_graphic() && byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    value.encode_utf16().map(unit).collect()
}

fn unescape(value: &str) -> Option<String> {
    let mut parts = value.split("\\u");
    let mut units: Vec<u16> = parts.next()?.encode_utf16().collect();
    for part in parts {
        let (hex, rest) = part.split_at_checked(4)?;
        units.push(u16::from_str_radix(hex, 16).ok()?);
        units.extend(rest.encode_utf16());
    }
    String::from_utf16(&units).ok()
}

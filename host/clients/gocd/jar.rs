//! The bridge's JAR, with the files that tie it to one installation of credbay.

use std::fs::File;
use std::io::{Cursor, Read, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::properties::Properties;
use crate::errors::limits;
use crate::text;

const BRIDGE: &[u8] = include_bytes!("../../bundled/credbay-gocd.jar");
const PLUGIN_CLASS: &str = "credbay/gocd/CredbayPlugin.class";
const DESCRIPTOR: &str = "plugin.xml";
const PROPERTIES: &str = "credbay.properties";

/// Each of `snapshots` is a name and the JSON that the bridge gives for `get-NAME` while the program
/// is down. `program` is the executable, for a standalone JAR.
pub fn build(properties: &Properties, snapshots: &[(&str, Value)], program: Option<&[u8]>) -> Result<Vec<u8>> {
    // Appending would leave the old index in the middle, where GoCD's streaming unzip stops.
    let mut bridge = ZipArchive::new(Cursor::new(BRIDGE))?;
    let mut jar = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..bridge.len() {
        let entry = bridge.by_index_raw(index)?;
        if entry.name() != DESCRIPTOR {
            jar.raw_copy_file(entry)?;
        }
    }
    let mut add = |name: &str, bytes: &[u8]| {
        jar.start_file(name, SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored))?;
        anyhow::Ok(jar.write_all(bytes)?)
    };
    let descriptor = read(&mut bridge, DESCRIPTOR)?.context("this build's JAR has no descriptor")?;
    add(DESCRIPTOR, descriptor.replace(">0.0.0<", concat!(">", env!("CARGO_PKG_VERSION"), "<")).as_bytes())?;
    add(PROPERTIES, properties.to_text()?.as_bytes())?;
    for (name, json) in snapshots {
        add(&format!("snapshot/{name}.json"), format!("{json}\n").as_bytes())?;
    }
    if let Some(program) = program {
        add("program/credbay", program)?;
    }
    Ok(jar.finish()?.into_inner())
}

/// A JAR of credbay's that is on disk.
pub struct InstalledJar {
    pub path: PathBuf,
    archive: ZipArchive<File>,
}

impl InstalledJar {
    /// Gives `None` for a file that can't be read, is no JAR, or is another plugin's.
    pub fn open(path: &Path) -> Option<Self> {
        let archive = ZipArchive::new(File::open(path).ok()?).ok()?;
        archive.index_for_name(PLUGIN_CLASS).map(|_| Self { path: path.to_owned(), archive })
    }

    pub fn properties(&mut self) -> Result<Properties> {
        let text = read(&mut self.archive, PROPERTIES);
        let properties = text.and_then(|text| text.map_or(Ok(Properties::default()), |text| Properties::parse(&text)));
        properties.with_context(|| format!("can't read what {} recorded", self.path.display()))
    }

    /// The name of each field that the JAR declares while the program is down, and whether it is secure.
    pub fn fields(&mut self) -> Vec<(String, bool)> {
        let text = read(&mut self.archive, "snapshot/metadata.json").ok().flatten().unwrap_or_default();
        let fields: Vec<Value> = serde_json::from_str(&text).unwrap_or_default();
        let field = |field: &Value| Some((field["key"].as_str()?.to_owned(), field["metadata"]["secure"].as_bool()?));
        fields.iter().filter_map(field).collect()
    }
}

fn read(archive: &mut ZipArchive<impl Read + Seek>, name: &str) -> Result<Option<String>> {
    let Some(index) = archive.index_for_name(name) else {
        return Ok(None);
    };
    text::decode(&text::read_limited(archive.by_index(index)?, limits::CONFIG_FILE)?).map(Some)
}

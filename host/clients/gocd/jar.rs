//! The bridge's JAR, with the files that tie it to one installation of credbay.

use std::io::{Cursor, Write};

use anyhow::Result;
use serde_json::Value;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

const BRIDGE: &[u8] = include_bytes!("../../bundled/credbay-gocd.jar");

/// `properties` are the bridge's settings. Each of `snapshots` is a name and the JSON that the
/// bridge gives for `get-NAME` while the binary is down.
pub fn build(properties: &[(&str, String)], snapshots: &[(&str, Value)]) -> Result<Vec<u8>> {
    // Appending would leave the old index in the middle, where GoCD's streaming unzip stops.
    let mut bridge = ZipArchive::new(Cursor::new(BRIDGE))?;
    let mut jar = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..bridge.len() {
        jar.raw_copy_file(bridge.by_index_raw(index)?)?;
    }
    let stored = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
    jar.start_file("credbay.properties", stored)?;
    writeln!(jar, "format=1")?;
    for (name, value) in properties {
        writeln!(jar, "credbay.{name}={}", escape(value))?;
    }
    for (name, json) in snapshots {
        jar.start_file(format!("snapshot/{name}.json"), stored)?;
        writeln!(jar, "{json}")?;
    }
    Ok(jar.finish()?.into_inner())
}

/// Java reads a properties file as Latin-1, drops leading spaces, and takes `\` as an escape.
fn escape(value: &str) -> String {
    let unit = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii_graphic() && byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    value.encode_utf16().map(unit).collect()
}

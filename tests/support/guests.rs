//! The plugins from plugins/guests, which misbehave on purpose.

use std::path::{Path, PathBuf};

use data_encoding::HEXLOWER;
use sha2::{Digest, Sha256};

use super::{Home, repository};

/// The built component of this name. A missing one fails the test.
#[track_caller]
pub fn guest(name: &str) -> PathBuf {
    let path = repository().join(format!("target/guests/{name}.wasm"));
    assert!(path.is_file(), "this test needs {}; `scripts/bundle guests` builds it", path.display());
    path
}

/// A build of the guest `adjustable`, in this home. `heading` is its name, a space and its version.
pub fn adjusted(home: &Home, heading: &str, manifest: &str) -> PathBuf {
    let mut bytes = std::fs::read(guest("adjustable")).unwrap();
    let (marker, text) = (b"@ADJUSTABLE@ ", format!("{heading}\n{manifest:16}"));
    let start = bytes.windows(marker.len()).position(|window| window == marker).unwrap();
    bytes[start..][..text.len()].copy_from_slice(text.as_bytes());
    home.write(format!("build-{}.wasm", fastrand::u32(..)), bytes)
}

/// The config line that pins a component, as for anyone's plugin.
pub fn pinned(path: &Path) -> String {
    format!("plugin = {{ path = {path:?}, sha256 = {:?} }}", sha256(path))
}

pub fn sha256(file: &Path) -> String {
    HEXLOWER.encode(&Sha256::digest(std::fs::read(file).unwrap()))
}

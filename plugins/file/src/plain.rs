//! A folder of mounted secrets: the file's name is the key, and all of its text is the value.
//!
//! Kubernetes makes each name a link through `..data` into a dated folder, and swaps `..data` to
//! update them all. So links are followed, which the host allows only inside the directory.

use credbay_sdk::{Error, Page, Result};
use wasip2::filesystem::types::{DescriptorType, ErrorCode};

use crate::folder::{Folder, Links, unreadable};
use crate::format::MAX_VALUE;

/// The longest file name on common disks.
const MAX_NAME: usize = 255;

pub fn read(folder: &Folder, key: &str) -> Result<Option<String>> {
    if !is_file_name(key) {
        return Ok(None);
    }
    // The first try can fall into a swap of `..data`, whose old target is then removed.
    read_once(folder, key).or_else(|_| read_once(folder, key))
}

fn read_once(folder: &Folder, name: &str) -> Result<Option<String>> {
    let failed = |code| unreadable(name, code);
    let unusable = |problem| Error::other(format!("the file {name} {problem}"));
    match folder.kind(name, Links::Follow) {
        Ok(Some(DescriptorType::RegularFile)) => {}
        Ok(Some(DescriptorType::Directory)) | Err(ErrorCode::NameTooLong) => return Ok(None),
        Ok(Some(_)) => return Err(unusable("is not a regular file")),
        Ok(None) if folder.kind(name, Links::Refuse).map_err(failed)?.is_none() => return Ok(None),
        Ok(None) => return Err(unusable("is a link to nothing")),
        Err(code) => return Err(failed(code)),
    }
    let bytes = folder.read(name, Links::Follow, MAX_VALUE + 1).map_err(failed)?;
    if bytes.len() > MAX_VALUE {
        return Err(unusable("is too large: a value may have 1 MiB"));
    }
    String::from_utf8(bytes).map(Some).map_err(|_| unusable("is not UTF-8 text"))
}

pub fn page(folder: &Folder, cursor: Option<&str>) -> Result<Page> {
    let mut names = folder.names()?;
    names.retain(|name| is_file_name(name));
    let mut page = Page::of(names, cursor);
    let is_folder = |name: &str| folder.kind(name, Links::Follow) == Ok(Some(DescriptorType::Directory));
    page.keys.retain(|name| !is_folder(name));
    Ok(page)
}

/// A key is one name in the folder, never a path, and never one of Kubernetes' own `..` names.
fn is_file_name(key: &str) -> bool {
    !matches!(key, "" | ".") && !key.starts_with("..") && !key.contains(['/', '\\', '\0']) && key.len() <= MAX_NAME
}

#[cfg(test)]
mod tests {
    use std::path::{Component, Path};

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_names_that_secrets_have_are_keys() {
        for key in ["tls.crt", ".dockerconfigjson", "registry.example:8443", "a..b"] {
            assert!(is_file_name(key), "{key}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_key_that_is_looked_up_is_one_step_down(key in "[a./\\\\\0]{0,5}") {
            let steps: Vec<_> = Path::new(&key).components().collect();
            prop_assert!(!is_file_name(&key) || steps == [Component::Normal(key.as_ref())]);
        }
    }
}

//! Listing a KV store's keys, a page at a time.

use credbay_sdk::{ErrorKind, Page, Result};

use super::layout::Layout;
use super::secrets::Secrets;
use crate::path::Path;

/// Each secret may cost a request, and a page has one deadline.
const SECRETS_PER_PAGE: usize = 50;

/// The contract's limit. A longer name can't be asked for.
const MAX_KEY_BYTES: usize = 1024;

/// A cursor is the last secret that was looked at, relative to `root`. Empty is `root` itself.
pub fn page(secrets: &mut Secrets, layout: &Layout, root: &Path, cursor: Option<&str>) -> Result<Page> {
    let mut names = Vec::new();
    if cursor.is_none() && matches!(layout, Layout::Fields) && root.as_str() != secrets.mount.path {
        names.push(String::new());
    }
    walk(secrets, root, "", cursor.unwrap_or_default(), &mut names)?;
    let mut page = Page::default();
    for (index, name) in names.iter().enumerate() {
        let keys = keys_of(secrets, layout, root, name)?;
        if index > 0 && page.keys.len() + keys.len() > Page::MAX_KEYS {
            page.next = Some(names[index - 1].clone());
            return Ok(page);
        }
        page.keys.extend(keys);
    }
    page.next = names.last().filter(|_| is_full(&names)).cloned();
    Ok(page)
}

fn is_full(names: &[String]) -> bool {
    names.len() >= SECRETS_PER_PAGE
}

/// Adds the secrets that sort after `after`, in order. `prefix` is `folder` relative to the root.
fn walk(secrets: &mut Secrets, folder: &Path, prefix: &str, after: &str, found: &mut Vec<String>) -> Result<()> {
    for name in secrets.names_in(folder)? {
        let relative = format!("{prefix}{name}");
        let Ok(segment) = Path::parse(name.trim_end_matches('/')) else {
            continue;
        };
        let is_ahead = relative.as_str() > after;
        if is_full(found) {
            break;
        } else if relative.len() > MAX_KEY_BYTES {
            continue;
        } else if !name.ends_with('/') {
            found.extend(is_ahead.then_some(relative));
        } else if is_ahead || after.starts_with(&relative) {
            walk(secrets, &folder.join(&segment), &relative, after, found)?;
        }
    }
    Ok(())
}

fn keys_of(secrets: &mut Secrets, layout: &Layout, root: &Path, name: &str) -> Result<Vec<String>> {
    let path = Path::parse(name).map_or_else(|_| root.clone(), |name| root.join(&name));
    let is_fields = matches!(layout, Layout::Fields);
    if !is_fields && !secrets.is_versioned() {
        return Ok(vec![name.to_owned()]);
    }
    // KV 2 lists deleted secrets too, and only a read tells them apart.
    let fields = match secrets.read(&path) {
        Ok(secret) => secret.fields,
        Err(error) if error.kind() != ErrorKind::Denied => return Err(error),
        // A policy for `path/*` says nothing of `path` itself.
        Err(_) if name.is_empty() => None,
        Err(_) if !is_fields => return Ok(vec![name.to_owned()]),
        Err(error) => return Err(error),
    };
    let Some(fields) = fields else {
        return Ok(Vec::new());
    };
    if !is_fields {
        return Ok(vec![name.to_owned()]);
    }
    let colon = if name.is_empty() { "" } else { ":" };
    let key_of = |field: &String| {
        let key = format!("{name}{colon}{field}");
        let leads_back = (layout.place(root, &key)).is_ok_and(|place| place.secret == path);
        let is_key = leads_back && key.len() <= MAX_KEY_BYTES && fields.raw(field) != Some("null");
        is_key.then_some(key)
    };
    Ok(fields.0.keys().filter_map(key_of).collect())
}

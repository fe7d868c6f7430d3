//! Resolves a store's `tls` table.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use super::Resolver;
use crate::config::{self, Content, Node};
use crate::net::{Origin, Tls};
use crate::platform::files;
use crate::secrets::Secret;

const MAX_PATH_LENGTH: usize = 512;
const MAX_FOLDER_ENTRIES: usize = 10_000;

pub(in crate::stores) fn resolve(resolver: &Resolver) -> Result<Tls> {
    let text = |name| {
        let resolved = resolver.tls_node(name)?.map(|node| resolver.text(node, false)).transpose()?;
        anyhow::Ok(resolved.flatten().map(|resolved| resolved.value))
    };
    let pem = |name| resolver.tls_node(name)?.map_or(Ok(None), |node| pem(resolver, node));
    Ok(Tls {
        ca: pem("ca")?,
        cert: pem("cert")?,
        key: pem("key")?,
        server_name: text("server_name")?,
        proxy: text("proxy")?,
        origins: resolver.tls_node("origins")?.map_or(Ok(Vec::new()), |node| origins(resolver, node))?,
    })
}

fn origins(resolver: &Resolver, node: &Node) -> Result<Vec<Origin>> {
    let items = if let Content::List(items) = &node.content { items } else { std::slice::from_ref(node) };
    let urls = items.iter().map(|item| resolver.texts(item)).collect::<Result<Vec<_>>>()?.concat();
    // An empty list would apply the table, and its client certificate, to every origin.
    if urls.is_empty() {
        return Err(node.error("`origins` names no origin: its sources are all unset"));
    }
    urls.iter().map(|url| node.locate(Origin::of_url(url.text()?))).collect()
}

pub(in crate::stores) fn is_pem(text: &str) -> bool {
    text.contains("-----BEGIN")
}

/// The node's PEM text, or the text of the file or folder that it names.
fn pem(resolver: &Resolver, node: &Node) -> Result<Option<Secret>> {
    let Some(resolved) = resolver.text(node, false)? else { return Ok(None) };
    let (text, name) = (resolved.value.expose(), &node.name);
    if is_pem(text) {
        return Ok(Some(resolved.value));
    }
    // A private key that has lost its first line must not be quoted as a path.
    if text.len() > MAX_PATH_LENGTH || text.contains('\n') {
        bail!("`tls.{name}` is neither PEM text nor a path");
    }
    let path = resolved.to_path(resolver.paths.env, node.directory(resolver.paths))?;
    // Nor must a private key in base64, which is how CI variables often hold it.
    if name == "key" && !path.exists() {
        bail!("`tls.key` is neither PEM text nor the path of a file that can be reached");
    }
    let text = match path.is_dir() {
        true => read_folder(&path, resolver.deadline()),
        false => config::read_file(&path, &resolved.shown_path(&path), resolver.deadline()),
    };
    text.map(Some).with_context(|| format!("`tls.{name}`"))
}

/// The files in a folder and its subfolders. As in Go, a link to a folder is not followed.
fn read_folder(root: &Path, deadline: Instant) -> Result<Secret> {
    let (mut texts, mut folders, mut count) = (Vec::<Secret>::new(), vec![root.to_owned()], 0);
    while let Some(folder) = folders.pop() {
        for path in files::entries(&folder) {
            count += 1;
            ensure!(count <= MAX_FOLDER_ENTRIES, "{} has more than {MAX_FOLDER_ENTRIES} entries", root.display());
            if path.is_file() {
                let text = config::read_file(&path, &path.to_string_lossy(), deadline).ok();
                // A Kubernetes volume has each file both at the top and in a subfolder.
                texts.extend(text.filter(|text| folder == root || (is_pem(text.expose()) && !texts.contains(text))));
            } else if path.is_dir() && !path.is_symlink() {
                folders.push(path);
            }
        }
    }
    Ok(Secret::new(texts.iter().map(Secret::expose).collect::<Vec<_>>().join("\n")))
}

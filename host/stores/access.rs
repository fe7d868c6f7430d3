//! What a plugin asks for, and what it gets.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::config::{self, Node, Paths, StoreConfig, allow};
use crate::net::Origin;
use crate::platform::files;
use crate::sandbox::{
    Access, Description, DirectoryGrant, Grants, Mount, Scope, Settings, SocketGrant, Target, Value, VariableGrant,
};
use crate::secrets::cipher;

const SOCKET_SCHEME: &str = "unix://";

/// The grants that would give a plugin all it asks for under these settings.
pub fn wanted(store: &StoreConfig, description: &Description, settings: &Settings, paths: &Paths) -> Result<Grants> {
    let mut wanted = Grants::default();
    for access in &description.access {
        let (texts, subject) = match access.target() {
            Some(Target::Fixed(text)) => (vec![text.as_str()], format!("the plugin asks for `{text}`")),
            Some(Target::Setting(name)) => {
                (settings.get(name).map_or_else(Vec::new, Value::texts), format!("the setting `{name}`"))
            }
            None => (vec![""], String::new()),
        };
        for text in texts {
            wanted.extend(&grant_for(access, text, store, paths).with_context(|| subject.clone())?);
        }
    }
    if wanted != Grants::default() {
        wanted.sourced = settings.sourced().to_vec();
    }
    Ok(wanted)
}

fn grant_for(access: &Access, text: &str, store: &StoreConfig, paths: &Paths) -> Result<Grants> {
    let mut grants = Grants::default();
    match access {
        Access::Http(_) => match text.strip_prefix(SOCKET_SCHEME) {
            Some(path) => grants.sockets.push(socket_at(store.setting_path(access, path, paths)?, &store.allow)?),
            None => {
                let origin = Origin::of_url(text)?;
                if store.allow.sockets.iter().all(|socket| socket.origin != origin) {
                    grants.origins.push(origin);
                }
            }
        },
        Access::Variable(_) => grants.variables.push(VariableGrant::exact(text)?),
        Access::VariablePrefix(_) => grants.variables.push(VariableGrant::prefix(text)?),
        Access::Data => grants.data = true,
        Access::Directory(directory) => {
            let write = directory.write && !store.read_only;
            grants.directories.push(DirectoryGrant::new(
                store.setting_path(access, text, paths)?,
                &directory.at,
                write,
            )?);
        }
    }
    Ok(grants)
}

impl StoreConfig {
    /// The path that this access leads to. A relative path starts at the file that holds its setting.
    fn setting_path(&self, access: &Access, text: &str, paths: &Paths) -> Result<PathBuf> {
        let is_target = |node: &&Node| matches!(access.target(), Some(Target::Setting(name)) if *name == node.name);
        let node = self.own_settings.iter().find(is_target);
        config::expand(paths.env, text, node.map_or(paths.config_directory(), |node| node.directory(paths)))
    }
}

/// The user's name for this socket, or else a name made from its path.
fn socket_at(path: PathBuf, allowed: &Grants) -> Result<SocketGrant> {
    match allowed.sockets.iter().find(|socket| socket.path == path) {
        Some(socket) => Ok(socket.clone()),
        None => SocketGrant::new(
            &format!("socket-{}.localhost", &cipher::sha256(path.as_os_str().as_encoded_bytes())[..8]),
            path,
        ),
    }
}

/// The plugin is granted the user's `allow`. A bundled plugin is also granted what it asks for, and `approved`, which
/// comes from its manifest.
pub(super) fn scope(
    store: &StoreConfig,
    description: &Description,
    mut settings: Settings,
    approved: &Grants,
    paths: &Paths,
) -> Result<Scope> {
    let mut wanted = wanted(store, description, &settings, paths)?;
    wanted.narrow_to(&store.allow.requests);
    let mut grants = if store.is_bundled() { wanted.clone() } else { Grants::default() };
    let is_allowed = |origin: &Origin| store.allow.origins.contains(origin) || approved.origins.contains(origin);
    if let Some(origin) = wanted.origins.iter().find(|origin| origin.is_plain_http() && !is_allowed(origin)) {
        let advice = allow::advice(&Grants { origins: vec![origin.clone()], ..Grants::default() }, &store.name);
        bail!("{origin} is not encrypted, and plain http is for loopback only: use https://, or, {advice}");
    }
    grants.extend(approved);
    grants.extend(&store.allow);
    point_at_sockets(store, description, &mut settings, &grants, paths)?;
    let mut mounts: Vec<_> = grants.directories.iter().map(mount).collect();
    if grants.data {
        let path = paths.store_data(&store.name);
        // If the user has set `allow.data`, the plugin may write there on any call, even in a read-only store.
        if store.allow.data {
            let _ = files::make_private_directory(&path);
        }
        let write = store.allow.data || !store.read_only;
        mounts.push(Mount { path, at: Grants::DATA_AT.into(), write, optional: true });
    }
    Ok(Scope {
        settings,
        ungranted: wanted.beyond(&grants),
        grants,
        mounts,
        advise: allow::advice,
        ..Scope::bare(&store.name, store.timeout)
    })
}

/// A writable directory is made by the first write. A read-only directory must exist already.
fn mount(grant: &DirectoryGrant) -> Mount {
    Mount { path: grant.path.clone(), at: grant.at.clone(), write: grant.write, optional: grant.write }
}

fn point_at_sockets(
    store: &StoreConfig,
    description: &Description,
    settings: &mut Settings,
    grants: &Grants,
    paths: &Paths,
) -> Result<()> {
    for access in &description.access {
        let Access::Http(Target::Setting(name)) = access else { continue };
        for text in settings.get_mut(name).map_or_else(Vec::new, Value::texts_mut) {
            let Some(path) = text.strip_prefix(SOCKET_SCHEME) else { continue };
            let path = store.setting_path(access, path, paths)?;
            if let Some(socket) = grants.sockets.iter().find(|socket| socket.path == Path::new(&path)) {
                *text = socket.origin.to_string();
            }
        }
    }
    Ok(())
}

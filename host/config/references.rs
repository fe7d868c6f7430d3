//! Checks how stores name each other, in `ask_first`, `extends` and `secret` sources.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::{Config, Node, Paths, Source, StoreConfig};

/// The longest chain of stores that name the next.
const MAX_DEPTH: usize = 16;

/// `tables` are the stores' tables, for the place of an error.
pub fn check(config: &Config, tables: &[Node]) -> Result<()> {
    let named: Vec<_> = config.stores.iter().map(|store| secret_stores(store, &config.paths)).collect();
    if named.iter().all(Vec::is_empty)
        && config.stores.iter().all(|store| store.ask_first.is_empty() && store.extension.is_none())
    {
        return Ok(());
    }
    let indices: HashMap<&str, usize> = config.stores.iter().zip(0..).map(|(store, at)| (&*store.name, at)).collect();
    let index = |name: &String| indices.get(name.as_str()).copied();
    for table in tables {
        let Some(list) = table.get("ask_first") else { continue };
        list.list_of(|name| if indices.contains_key(name) { Ok(()) } else { config.store(name).map(drop) })?;
    }
    // A `secret` that names no store is reported only when it is used, since `secret` may be a name in a map setting.
    let secrets = named.iter().map(|names| names.iter().filter_map(index).collect()).collect();
    let asked = config.stores.iter().map(|store| store.ask_first.iter().filter_map(index).collect()).collect();
    let parents = config.stores.iter().map(|store| store.extension.iter().filter_map(|it| index(&it.parent)).collect());
    let asked_first = config.stores.iter().filter(|store| store.gocd.is_none()).flat_map(|store| &store.ask_first);
    let routed: HashSet<&str> = config.fallback.iter().chain(asked_first).map(String::as_str).collect();
    let serves_hosts = |store: &StoreConfig| !store.hosts.is_empty() || routed.contains(store.name.as_str());
    let roles: Vec<_> = (config.stores.iter())
        .map(|store| if store.gocd.is_some() { Some(Role::Gocd) } else { serves_hosts(store).then_some(Role::Hosts) })
        .collect();
    // Each kind is walked alone, since a store may well ask first the store that holds its login.
    for (key, edges) in [("ask_first", asked), ("extends", parents.collect()), ("secret", secrets)] {
        let mut walk = Walk { config, roles: &roles, edges, done: HashMap::new(), path: Vec::new() };
        for table in tables {
            let place = table.get(key).unwrap_or(table);
            let start = indices[table.name.as_str()];
            walk.visit(start).map_err(|fault| place.error(format_args!("`{key}`: {fault}")))?;
        }
    }
    Ok(())
}

pub fn secret_stores(store: &StoreConfig, paths: &Paths) -> Vec<String> {
    let nodes = store.own_settings.iter().chain(&store.own_tls).chain(&store.headers);
    let sources: Vec<_> = nodes.flat_map(|node| Source::all_in(node, paths)).collect();
    let named = sources.iter().flat_map(Source::parts).filter_map(|part| match part {
        Source::Secret { store, .. } => Some(store.clone()),
        _ => None,
    });
    named.collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Gocd,
    Hosts,
}

/// What can be reached from one store, itself included.
#[derive(Clone, Copy)]
struct Reachable {
    depth: usize,
    /// Indexed by `Role`: a store that has the role, if there is one.
    by_role: [Option<usize>; 2],
}

struct Walk<'a> {
    config: &'a Config,
    /// `None` for a store that serves neither, which both may name.
    roles: &'a [Option<Role>],
    edges: Vec<Vec<usize>>,
    done: HashMap<usize, Reachable>,
    path: Vec<usize>,
}

impl Walk<'_> {
    fn visit(&mut self, store: usize) -> Result<Reachable, String> {
        let config = self.config;
        let name = |index: usize| format!("`{}`", config.stores[index].name);
        let too_deep = || format!("more than {MAX_DEPTH} stores name each other in a chain");
        if let Some(reachable) = self.done.get(&store) {
            return Ok(*reachable);
        }
        if let Some(start) = self.path.iter().position(|earlier| *earlier == store) {
            let cycle: Vec<_> = self.path[start..].iter().copied().chain([store]).map(name).collect();
            return Err(format!("the stores name each other in a cycle: {}", cycle.join(" → ")));
        }
        if self.path.len() >= MAX_DEPTH {
            return Err(too_deep());
        }
        self.path.push(store);
        let mut reachable = Reachable { depth: 1, by_role: [None; 2] };
        for next in self.edges[store].clone() {
            let beyond = self.visit(next)?;
            reachable.depth = reachable.depth.max(beyond.depth + 1);
            reachable.by_role = [0, 1].map(|role| reachable.by_role[role].or(beyond.by_role[role]));
        }
        self.path.pop();
        if reachable.depth > MAX_DEPTH {
            return Err(too_deep());
        }
        if let Some(role) = self.roles[store] {
            let (own, other) = (role as usize, 1 - role as usize);
            if let Some(other) = reachable.by_role[other] {
                return Err(format!(
                    "{} names {}, but a store for GoCD and a store for hosts never name each other",
                    name(store),
                    name(other)
                ));
            }
            reachable.by_role[own] = Some(store);
        }
        self.done.insert(store, reachable);
        Ok(reachable)
    }
}

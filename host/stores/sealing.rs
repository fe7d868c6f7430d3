//! What `seal` does to the values that go into and come out of a store.

use anyhow::{Result, bail, ensure};

use super::envelope;
use super::ring::{Ring, key_id};
use crate::config::StoreConfig;
use crate::sandbox::Entry;
use crate::secrets::{Key, Secret};
use crate::text::printable;

/// What re-encrypting does with a value that lacks the store's `seal_context`. It may be a copy from another store, so
/// it is adopted only when the user names the store in `key rotate`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WithoutContext {
    Refuse,
    Adopt,
}

/// The key ring is read only when it is needed, since reading it may unlock a keychain.
pub struct Sealer<'a>(pub &'a StoreConfig);

impl Sealer<'_> {
    /// The value as the plugin is to keep it.
    pub fn seal(&self, name: &str, value: &Secret, key: impl FnOnce() -> Result<Key>) -> Result<Secret> {
        if self.0.seal {
            return envelope::seal(&key()?, self.context(), name, value);
        }
        ensure!(
            !envelope::is_envelope(value.expose()),
            "the value looks like one that credbay encrypted, and this store has no `seal = true`"
        );
        Ok(value.clone())
    }

    pub fn open(&self, mut entries: Vec<Entry>, ring: impl FnOnce() -> Result<Ring>) -> Result<Vec<Entry>> {
        if self.0.seal && !entries.is_empty() {
            entries.iter().try_for_each(ensure_sealed)?;
            // The ring is read after the values, so that it has any encryption key that a rotation has just used for
            // them.
            let ring = ring()?;
            for entry in &mut entries {
                entry.value = self.open_one(&ring, entry, WithoutContext::Refuse)?;
            }
        } else if entries.iter().any(|entry| envelope::is_envelope(entry.value.expose())) {
            bail!("the value is encrypted, and this store has no `seal = true`");
        }
        Ok(entries)
    }

    /// The entry's value, encrypted with the newest encryption key and the store's context. Gives `None` if it is
    /// encrypted that way already.
    pub fn reseal(&self, entry: &Entry, ring: &Ring, without_context: WithoutContext) -> Result<Option<Secret>> {
        ensure_sealed(entry)?;
        let (value, header) = (self.open_one(ring, entry, without_context)?, envelope::header(entry.value.expose())?);
        let is_current = header.key_id == key_id(ring.newest()) && header.has_context == self.context().is_some();
        (!is_current).then(|| envelope::seal(ring.newest(), self.context(), &entry.key, &value)).transpose()
    }

    fn open_one(&self, ring: &Ring, entry: &Entry, without_context: WithoutContext) -> Result<Secret> {
        let lacks_context = self.context().is_some() && !envelope::header(entry.value.expose())?.has_context;
        ensure!(
            !lacks_context || without_context == WithoutContext::Adopt,
            "the value was encrypted before this store had its `seal_context`, or was copied from another store; if \
             the store's values are all its own, re-encrypt them with `credbay key rotate {}`",
            self.0.name
        );
        envelope::open(ring, self.context().filter(|_| !lacks_context), &entry.key, entry.value.expose())
    }

    fn context(&self) -> Option<&str> {
        self.0.seal_context.as_deref()
    }
}

/// The ids of the encryption keys that these entries of a shared store use. It fails if `ring` lacks any of them, since
/// the machines that use another ring may be unable to decrypt what this machine writes.
pub fn keys_in_use(entries: &[Entry], ring: &Ring) -> Result<Vec<String>> {
    let headers = entries.iter().filter_map(|entry| Some((entry, envelope::header(entry.value.expose()).ok()?)));
    let known = |(entry, header): (&Entry, envelope::Header)| {
        ensure!(
            ring.find(header.key_id).is_some(),
            "nothing was written, because this machine's key ring can't open `{}`, and other machines might not open \
             what it encrypts: {}; if that encryption key is lost, remove the entry with `credbay secret rm`",
            printable(&entry.key),
            envelope::missing_key(header.key_id)
        );
        Ok(header.key_id.to_owned())
    };
    headers.map(known).collect()
}

/// If values in clear were accepted, whoever can write to the backend could plant a value.
fn ensure_sealed(entry: &Entry) -> Result<()> {
    ensure!(
        envelope::is_envelope(entry.value.expose()),
        "the value is not encrypted, though this store has `seal = true`: it was tampered with, or stored without \
         encryption; store it again, or set `seal = false`"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bundled;
    use crate::config::PluginChoice;

    fn store(seal: bool, context: Option<&str>) -> StoreConfig {
        let mut store = StoreConfig::new("team", PluginChoice::Bundled(&bundled::PLUGINS[0])).unwrap();
        (store.seal, store.seal_context) = (seal, context.map(str::to_owned));
        store
    }

    fn entry(value: Secret) -> Entry {
        Entry { key: "db".into(), value, expires_at: None }
    }

    fn stored(store: &StoreConfig, ring: &Ring) -> Entry {
        entry(Sealer(store).seal("db", &Secret::new("hunter2"), || Ok(ring.newest().clone())).unwrap())
    }

    #[test]
    fn a_value_opens_only_in_a_store_that_seals_as_its_own_did() {
        let (ring, stores) =
            (Ring::generate().unwrap(), [store(false, None), store(true, None), store(true, Some("ci"))]);
        for ((from, writer), (to, reader)) in
            stores.iter().enumerate().flat_map(|it| stores.iter().enumerate().map(move |other| (it, other)))
        {
            let opened = Sealer(reader).open(vec![stored(writer, &ring)], || Ok(ring.clone())).ok();
            assert_eq!(
                opened.map(|it| it[0].value.clone()),
                (from == to).then(|| Secret::new("hunter2")),
                "{from} {to}"
            );
        }
    }

    #[test]
    fn no_key_is_asked_for_where_nothing_is_sealed() {
        let value = Sealer(&store(false, None)).seal("db", &Secret::new("v"), || unreachable!()).unwrap();
        assert_eq!(Sealer(&store(false, None)).open(vec![entry(value)], || unreachable!()).unwrap().len(), 1);
        assert!(Sealer(&store(true, None)).open(Vec::new(), || unreachable!()).unwrap().is_empty());
    }

    #[test]
    fn resealing_leaves_a_current_value_alone_and_adopts_one_only_when_asked() {
        let (mut ring, plain, bound) = (Ring::generate().unwrap(), store(true, None), store(true, Some("ci")));
        let old = stored(&plain, &ring);
        assert!(Sealer(&plain).reseal(&old, &ring, WithoutContext::Refuse).unwrap().is_none());
        assert!(Sealer(&bound).reseal(&old, &ring, WithoutContext::Refuse).is_err());
        ring.add_key().unwrap();
        let new = entry(Sealer(&bound).reseal(&old, &ring, WithoutContext::Adopt).unwrap().unwrap());
        assert_eq!(keys_in_use(std::slice::from_ref(&new), &ring).unwrap(), [key_id(ring.newest())]);
        assert_eq!(Sealer(&bound).open(vec![new], || Ok(ring)).unwrap()[0].value.expose(), "hunter2");
    }

    #[test]
    fn another_machines_key_is_noticed_and_a_value_in_clear_is_not() {
        let (ours, theirs) = (Ring::generate().unwrap(), Ring::generate().unwrap());
        assert!(keys_in_use(&[stored(&store(true, None), &theirs)], &ours).is_err());
        assert!(keys_in_use(&[stored(&store(false, None), &theirs)], &ours).unwrap().is_empty());
    }
}

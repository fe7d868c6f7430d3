//! The cache by itself: the tests play the backend.

use anyhow::bail;
use tempfile::TempDir;

use super::*;
use crate::bundled;
use crate::config::PluginChoice;

const ADA: &str = "ada";
const HOUR: Option<Duration> = Some(Duration::from_secs(3600));

struct Site {
    state: State,
    store: StoreConfig,
    _scratch: TempDir,
}

impl Site {
    /// `a` and `b` are cached, each with its own name as its value.
    fn new() -> Self {
        let scratch = TempDir::new().unwrap();
        let mut store = StoreConfig::new("team", PluginChoice::Bundled(&bundled::PLUGINS[0])).unwrap();
        (store.cache, store.offline) = (HOUR, HOUR);
        let site = Self { state: State::new(scratch.path(), None), store, _scratch: scratch };
        ["a", "b"].iter().for_each(|key| site.keep(key, Some(key), &site.cache().begin_asking().unwrap()));
        site
    }

    fn cache(&self) -> AnswerCache<'_> {
        AnswerCache::new(&self.state, &self.store)
    }

    fn keep(&self, key: &str, value: Option<&str>, asked: &Asked) {
        let entry = value.map(|value| Entry { key: key.into(), value: Secret::new(value), expires_at: None });
        self.cache().keep(ADA, &[key.to_owned()], &Vec::from_iter(entry), asked);
    }

    /// The values of `a` and `b` that `cache` serves, and those that `offline` does.
    fn served(&self, login: &str) -> [String; 2] {
        let (cache, keys) = (self.cache(), ["a", "b"].map(str::to_owned));
        let fresh = cache.take_fresh(login, &mut keys.to_vec());
        let offline = keys.chunks(1).filter_map(|key| cache.offline(login, key, None)).flat_map(|(entries, _)| entries);
        [fresh, offline.collect()].map(|entries| entries.iter().map(|entry| entry.value.expose()).collect())
    }
}

#[test]
fn an_answer_is_served_to_its_own_login_only() {
    let site = Site::new();
    assert_eq!((site.served(ADA), site.served("grace")), (["ab", "ab"].map(String::from), Default::default()));
}

#[test]
fn what_a_change_leaves_depends_on_whether_it_succeeds() {
    for (change, succeeds, served) in [
        (Change::Set("a"), true, ["", ""]),
        (Change::Delete("a"), true, ["", ""]),
        (Change::Action, true, ["", ""]),
        (Change::Set("a"), false, ["", "b"]),
        (Change::Delete("a"), false, ["", "b"]),
        (Change::Action, false, ["ab", "ab"]),
    ] {
        let site = Site::new();
        let outcome = site.cache().changing(change, || {
            assert_eq!(site.served(ADA)[0], "");
            if succeeds { Ok(()) } else { bail!("it failed") }
        });
        assert_eq!((outcome.is_ok(), site.served(ADA)), (succeeds, served.map(String::from)));
    }
}

#[test]
fn an_answer_that_was_on_its_way_outlives_neither_a_change_nor_a_clearing() {
    let forget: fn(&Site) = |site| site.cache().changing(Change::Delete("a"), || Ok(())).unwrap();
    let clear_all: fn(&Site) = |site| clear(&site.state, None).unwrap();
    for steps in [&[forget][..], &[clear_all], &[forget, clear_all]] {
        let site = Site::new();
        let asked = site.cache().begin_asking().unwrap();
        steps.iter().for_each(|step| step(&site));
        site.keep("b", Some("new"), &site.cache().begin_asking().unwrap());
        site.keep("a", Some("old"), &asked);
        assert_eq!(site.served(ADA), ["new", "new"]);
    }
}

#[test]
fn a_change_needs_neither_a_lock_nor_a_new_file_to_end_the_answers() {
    let site = Site::new();
    let asked = site.cache().begin_asking().unwrap();
    let lock = site.cache().records.lock_all(Instant::now()).unwrap();
    site.cache().generations.end().unwrap();
    drop(lock);
    site.keep("a", Some("old"), &asked);
    assert_eq!(site.served(ADA), ["", ""]);
}

#[test]
fn a_slow_answer_does_not_replace_a_later_one() {
    let site = Site::new();
    let slow = site.cache().begin_asking().unwrap();
    site.keep("a", None, &site.cache().begin_asking().unwrap());
    site.keep("a", Some("old"), &slow);
    assert_eq!(site.served(ADA), ["b", "b"]);
}

#[test]
fn offline_serves_an_absence_only_for_the_optional_key() {
    let (site, keys) = (Site::new(), ["a", "b"].map(str::to_owned));
    site.keep("a", None, &site.cache().begin_asking().unwrap());
    let served = |optional| site.cache().offline(ADA, &keys, optional).map(|(entries, _)| entries.len());
    assert_eq!([None, Some("b"), Some("a")].map(served), [None, None, Some(1)]);
}

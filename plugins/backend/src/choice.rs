//! A plugin whose settings choose between several stores.

/// In `impl Store` for an enum whose variants each hold a store: hands every call on to the one that is there.
#[macro_export]
macro_rules! forward_store {
    ($($variant:ident),+) => {
        fn abilities(&self) -> credbay_sdk::Abilities {
            match self { $(Self::$variant(store) => store.abilities()),+ }
        }

        fn check(&self) -> credbay_sdk::Result<Vec<String>> {
            match self { $(Self::$variant(store) => store.check()),+ }
        }

        fn get(&self, key: &str) -> credbay_sdk::Result<Option<credbay_sdk::Entry>> {
            match self { $(Self::$variant(store) => store.get(key)),+ }
        }

        fn get_many(&self, keys: &[String]) -> credbay_sdk::Result<Vec<credbay_sdk::Entry>> {
            match self { $(Self::$variant(store) => store.get_many(keys)),+ }
        }

        fn exists(&self, keys: &[String]) -> credbay_sdk::Result<Vec<String>> {
            match self { $(Self::$variant(store) => store.exists(keys)),+ }
        }

        fn set(&self, key: &str, value: &str) -> credbay_sdk::Result<()> {
            match self { $(Self::$variant(store) => store.set(key, value)),+ }
        }

        fn delete(&self, key: &str) -> credbay_sdk::Result<()> {
            match self { $(Self::$variant(store) => store.delete(key)),+ }
        }

        fn list(&self, cursor: Option<&str>) -> credbay_sdk::Result<credbay_sdk::Page> {
            match self { $(Self::$variant(store) => store.list(cursor)),+ }
        }
    };
}

//! Short ways to make a home, and to work on one of its stores.

use super::{Home, Outcome};

/// A home with this config.
pub fn home_with(config: &str) -> Home {
    let home = Home::new();
    home.config(config);
    home
}

pub fn put(home: &Home, store: &str, key: &str, value: &str) {
    home.credbay(["secret", "set", "--store", store, key]).stdin(value).run().silent();
}

pub fn read(home: &Home, store: &str, key: &str) -> Outcome {
    home.credbay(["secret", "get", "--store", store, key]).run()
}

pub fn keys_of(home: &Home, store: &str) -> String {
    home.credbay(["secret", "list", "--store", store]).run().ok().stdout
}

/// Most bundled plugins are compiled on first use, which would otherwise happen in every test.
/// On Windows it does, since sharing takes a symbolic link.
pub fn home_with_shared_compile_cache() -> Home {
    let home = Home::new();
    #[cfg(unix)]
    {
        use std::os::unix::fs::{DirBuilderExt, symlink};
        let shared = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("compiled-plugins");
        for folder in [&shared, &home.credbay_path("cache")] {
            std::fs::DirBuilder::new().recursive(true).mode(0o700).create(folder).unwrap();
        }
        symlink(shared, home.credbay_path("cache/compiled")).unwrap();
    }
    home
}

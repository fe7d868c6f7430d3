//! Text that can't be printed by accident.

use zeroize::Zeroizing;

/// Has no `Display`, hides from `Debug`, and is wiped when dropped.
#[derive(Clone, PartialEq, Eq, derive_more::Debug)]
#[debug("[secret]")]
pub struct Secret(Zeroizing<String>);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(Zeroizing::new(text.into()))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl std::hash::Hash for Secret {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.expose().hash(hasher);
    }
}

//! What a run wants a value for.

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Purpose {
    /// The command gets it once, in a variable or a file.
    #[default]
    Command,
    /// Whoever uses it can ask again for a new value.
    Refreshed,
    /// It is the login of another store, whose leases must be revoked first.
    Source,
}

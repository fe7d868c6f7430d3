//! Whether to keep a password that a client says has worked.
//!
//! Clients hand back whatever they were served. If a client was served the host's token, a copy among the user's own
//! passwords would go on being served after the token had been rotated.

#[derive(Clone, Copy, Debug)]
pub struct Facts {
    pub served: Served,
    pub token: HostToken,
}

/// Whether a lookup already gives this same user name and password.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Served {
    No,
    /// It is the client's own password for this path, in the personal store.
    AsOwnLogin,
    /// It is the host's token, but git gets it under this user name only by asking for that name.
    OnlyByName,
    Otherwise,
}

/// How the host's token compares with the password.
#[derive(Clone, Copy, Debug)]
pub enum HostToken {
    Absent,
    Same,
    Different {
        /// The password was served as the host's token a moment ago.
        was_served: bool,
        /// The token expires, as issued tokens do, and has the same user name as the password.
        is_issued_to_same_user: bool,
        /// The server has just refused the token.
        was_rejected: bool,
    },
    Unreadable {
        /// The password was served a moment ago, or has the user name that a token gets by default.
        resembles_login: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Keep,
    /// Keep only the user name, and serve the host's token under it. A name that is in git's URL works without being
    /// kept, so failing to keep such a name is no error.
    KeepNameOnly {
        must_succeed: bool,
    },
    Ignore(Reason),
    /// Fail, because the password may be the host's token and the token can't be read to check.
    Refuse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, derive_more::Display)]
pub enum Reason {
    #[display("a store serves this very password already")]
    ServedAlready,
    #[display("it was the host's token a moment ago, and the store has a newer one")]
    RotatedSinceItWasServed,
    #[display("the host's store issues tokens for that user name, and those are served")]
    MayBeAnIssuedToken,
}

pub fn decide(Facts { served, token }: Facts) -> Decision {
    match (served, token) {
        // Writing the password again moves it to the front, and updates its expiry.
        (Served::AsOwnLogin, _) => Decision::Keep,
        (Served::Otherwise, _) => Decision::Ignore(Reason::ServedAlready),
        (_, HostToken::Same) => Decision::KeepNameOnly { must_succeed: served == Served::No },
        (_, HostToken::Different { was_served: true, .. }) => Decision::Ignore(Reason::RotatedSinceItWasServed),
        (_, HostToken::Different { is_issued_to_same_user: true, was_rejected: false, .. }) => {
            Decision::Ignore(Reason::MayBeAnIssuedToken)
        }
        (_, HostToken::Unreadable { resembles_login: true }) => Decision::Refuse,
        // A shared store that fails must not keep a person from logging in with their own account.
        (_, HostToken::Absent | HostToken::Different { .. } | HostToken::Unreadable { .. }) => Decision::Keep,
    }
}

#[cfg(test)]
mod tests {
    use super::Decision::*;
    use super::HostToken::*;
    use super::Reason::*;
    use super::Served::*;
    use super::{Facts, decide};

    #[test]
    fn each_combination_of_facts_has_its_decision() {
        let different = |was_served, is_issued_to_same_user, was_rejected| Different {
            was_served,
            is_issued_to_same_user,
            was_rejected,
        };
        for (token, decision) in [
            (Absent, Keep),
            (Same, KeepNameOnly { must_succeed: true }),
            (different(false, false, false), Keep),
            (different(false, false, true), Keep),
            (different(false, true, false), Ignore(MayBeAnIssuedToken)),
            (different(false, true, true), Keep),
            (different(true, false, false), Ignore(RotatedSinceItWasServed)),
            (different(true, false, true), Ignore(RotatedSinceItWasServed)),
            (different(true, true, false), Ignore(RotatedSinceItWasServed)),
            (different(true, true, true), Ignore(RotatedSinceItWasServed)),
            (Unreadable { resembles_login: false }, Keep),
            (Unreadable { resembles_login: true }, Refuse),
        ] {
            let by_name = if matches!(token, Same) { KeepNameOnly { must_succeed: false } } else { decision };
            let decided = [No, OnlyByName, AsOwnLogin, Otherwise].map(|served| decide(Facts { served, token }));
            assert_eq!(decided, [decision, by_name, Keep, Ignore(ServedAlready)], "{token:?}");
        }
    }
}

//! What must hold of issued credentials, whatever has failed or was killed: none stays live unknown.

use super::world::World;
use crate::support::{Run, await_that};

#[derive(Clone, Copy, Debug)]
pub enum LeaseOperation {
    /// A command that takes a moment, and whose lease must work at its end.
    Run,
    GetShared,
    Revoke,
}

impl LeaseOperation {
    pub const ALL: [Self; 4] = [Self::Run, Self::Run, Self::GetShared, Self::Revoke];

    pub fn command(self, world: &World) -> Run {
        match self {
            Self::Run => world.database.run(&world.home),
            Self::GetShared => world.home.credbay(["secret", "get", "--store", "db", "tofu#username"]),
            Self::Revoke => world.home.credbay(["lease", "revoke", "db"]),
        }
    }
}

/// After `lease revoke`, each user that is left is one whose request is known to have got no answer.
pub fn check_at_rest(world: &World) {
    let outcome = LeaseOperation::Revoke.command(world).run();
    world.note_unanswered(&outcome.stderr);
    assert!(outcome.status.success() || outcome.mentions("got no answer"), "{}: {outcome}", world.description);
    let (users, reported) = (world.database.users().len(), world.take_unanswered());
    assert!(users <= reported, "{}: {users} users are live, and {reported} were reported", world.description);
    world.home.credbay(["lease", "list"]).run().silent();
    await_that(|| world.database.revoke_all());
}

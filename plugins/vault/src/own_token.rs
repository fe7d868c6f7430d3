//! A store whose one key gives its own Vault token, for programs that talk to Vault themselves.

use credbay_sdk::{Error, Lease, Result, Sharing, Terms};

use crate::auth::Client;
use crate::leases::{Handle, Owner};

pub const KEY: &str = "token";

/// The token is the store's login, which others use too. So the host neither keeps nor revokes it.
pub fn terms(terms: Terms, keys: &[String]) -> Terms {
    keys.iter().filter(|key| *key == KEY).fold(terms.sharing(Sharing::Never), |terms, key| terms.offer(key, KEY))
}

pub fn issue(client: &mut Client, min_ttl: u64) -> Result<Lease> {
    let owner = Owner::lasting(client, min_ttl)?;
    let token = client.token()?.ok_or_else(|| Error::invalid("with auth = \"none\" the store has no token"))?;
    Ok(Handle::new(client, &owner, None, None).lease(token, owner.lifetime()))
}

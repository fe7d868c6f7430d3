//! The Vault token that owns a lease. When it dies so does the lease, whatever the lease says.

use credbay_backend::time::{from_now, now};
use credbay_backend::token::fingerprint;
use credbay_sdk::Result;

use super::min_life;
use crate::api::Call;
use crate::auth::{Client, Method};

pub const LIMITED_USES: &str = "the Vault token has a limited number of uses, and its last would \
     revoke a leased token in the middle of a run; give it unlimited uses (token_num_uses = 0)";

pub struct Owner {
    /// Tells one token from the next.
    pub id: String,
    /// Seconds, unless it never expires or won't say.
    pub left: Option<u64>,
    /// The seconds that it began with, and that a renewal gives it.
    pub life: u64,
    pub is_renewable: bool,
    pub has_limited_uses: bool,
}

impl Owner {
    pub fn current(client: &mut Client) -> Result<Self> {
        let answer = client.send(&Call::read("auth/token/lookup-self"))?;
        if answer.is_denial() {
            return Self::without_default_policy(client);
        }
        let data = &answer.success()?.json()["data"];
        Ok(Self {
            // Vault Proxy hides the accessor, and a batch token has none.
            id: format!("{} {}", data["accessor"], data["issue_time"]),
            left: (data["ttl"].as_u64()).filter(|_| data["expire_time"].is_string()),
            life: data["creation_ttl"].as_u64().unwrap_or_default(),
            is_renewable: data["renewable"] == true,
            has_limited_uses: data["num_uses"].as_i64().is_some_and(|uses| uses != 0),
        })
    }

    /// The token, renewed or replaced if it is about to expire and that is possible.
    pub fn lasting(client: &mut Client, min_ttl: u64) -> Result<Self> {
        // The snapshot is read before the token is, so that `renew` notices a renewal made in between.
        client.saved().get();
        let mut owner = Self::current(client)?;
        let is_expiring = |it: &Self| it.left.is_some_and(|left| left < min_life(it.life, min_ttl));
        if is_expiring(&owner) && owner.is_renewable {
            client.renew(owner.life)?;
            owner = Self::current(client)?;
        }
        if is_expiring(&owner) && matches!(client.method(), Method::Login(_)) {
            client.replace_login()?;
            owner = Self::current(client)?;
        }
        Ok(owner)
    }

    /// When a lease of this token dies, if it has so many seconds left of its own.
    pub fn limit(&self, seconds: u64) -> u64 {
        from_now(seconds.min(self.left.unwrap_or(u64::MAX)))
    }

    /// All that is known is what the login said, if there was one.
    fn without_default_policy(client: &mut Client) -> Result<Self> {
        let (token, login) = (client.token()?, client.login());
        Ok(Self {
            id: fingerprint(&token.unwrap_or_default()),
            left: login.as_ref().and_then(|login| login.expires_at).map(|time| time.saturating_sub(now())),
            life: login.map_or(0, |login| login.life),
            is_renewable: false,
            has_limited_uses: false,
        })
    }
}

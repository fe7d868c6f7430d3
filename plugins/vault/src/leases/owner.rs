//! The Vault token that owns a lease. When it dies so does the lease, whatever the lease says.

use std::time::Duration;

use credbay_backend::time::now;
use credbay_backend::token::fingerprint;
use credbay_sdk::{Lifetime, Result};

use crate::api::Call;
use crate::auth::{Client, Method};

pub const LIMITED_USES: &str = "the Vault token has a limited number of uses, and its last would \
     revoke a leased token in the middle of a run; give it unlimited uses (token_num_uses = 0)";

/// Vault rounds the seconds that are left, and so do we.
const ROUNDING: u64 = 2;

pub struct Owner {
    /// Tells one token from the next.
    pub id: String,
    /// Seconds, unless it never expires or won't say.
    pub left: Option<u64>,
    /// The seconds that it began with, and that a renewal gives it.
    pub life: u64,
    pub is_renewable: bool,
    pub has_limited_uses: bool,
    /// The seconds past which no renewal can take it, if that is known.
    max_left: Option<u64>,
}

impl Owner {
    pub fn current(client: &mut Client) -> Result<Self> {
        let answer = client.send(&Call::read("auth/token/lookup-self"))?;
        if answer.is_denial() {
            return Self::without_default_policy(client);
        }
        let data = &answer.success()?.json()["data"];
        let left = data["ttl"].as_u64().filter(|_| data["expire_time"].is_string());
        let max_life = data["explicit_max_ttl"].as_u64().filter(|&seconds| seconds > 0);
        let limit = max_life.zip(data["creation_time"].as_u64()).map(|(life, start)| start.saturating_add(life));
        Ok(Self {
            // Vault Proxy hides the accessor, and a batch token has none.
            id: format!("{} {}", data["accessor"], data["issue_time"]),
            left,
            life: data["creation_ttl"].as_u64().unwrap_or_default(),
            is_renewable: data["renewable"] == true,
            has_limited_uses: data["num_uses"].as_i64().is_some_and(|uses| uses != 0),
            max_left: if data["renewable"] == true { limit.map(|time| time.saturating_sub(now())) } else { left },
        })
    }

    /// The token, renewed or replaced if it is about to expire and that is possible.
    pub fn lasting(client: &mut Client, min_ttl: u64) -> Result<Self> {
        let is_expiring = |it: &Self| it.left.is_some_and(|left| left < min_life(it.life, min_ttl));
        let owner = Self::renewed_if(client, is_expiring)?;
        if is_expiring(&owner) && client.method().logs_in_by_itself() {
            client.replace_login()?;
            return Self::current(client);
        }
        Ok(owner)
    }

    /// The same token, renewed if a third of its life is over.
    pub fn renewed(client: &mut Client) -> Result<Self> {
        Self::renewed_if(client, |it| it.left.is_some_and(|left| left <= it.life - it.life / 3))
    }

    fn renewed_if(client: &mut Client, is_due: impl Fn(&Self) -> bool) -> Result<Self> {
        // The snapshot is read before the token is, so that `renew` notices a renewal made in between.
        client.saved().get();
        let (started, owner) = (now(), Self::current(client)?);
        if !(owner.is_renewable && is_due(&owner)) {
            return Ok(owner);
        }
        client.renew(owner.life)?;
        let owner = Self::current(client)?;
        // Vault grants less than is asked for when the token has reached its maximum.
        let slack = now().saturating_sub(started) + ROUNDING;
        Ok(Self { max_left: owner.left.filter(|left| left + slack < owner.life).or(owner.max_left), ..owner })
    }

    pub fn lifetime(&self) -> Lifetime {
        let after = |seconds: Option<u64>| Lifetime::of(Duration::from_secs(seconds?)).expires_at;
        Lifetime { expires_at: after(self.left), limit: after(self.max_left) }
    }

    pub fn warning(&self, method: &Method, min_ttl: u64) -> Option<String> {
        let is_kept_alive = self.is_renewable || method.logs_in_by_itself();
        let life = self.left.map(|left| if is_kept_alive { left.max(self.life) } else { left });
        warning_on_life("issued tokens die with the Vault token, which lives", life, min_ttl)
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
            max_left: None,
        })
    }
}

/// The seconds that must be left of a token or a lease whose whole life is `life`. This is the host's rule too.
pub fn min_life(life: u64, min_ttl: u64) -> u64 {
    let min = if life > min_ttl { min_ttl } else { life / 2 };
    min.max(1)
}

pub fn warning_on_life(whose: &str, life: Option<u64>, min_ttl: u64) -> Option<String> {
    life.filter(|&life| life <= min_ttl).map(|life| {
        format!("{whose} only {life} s, against a `min_ttl` of {min_ttl} s: a token may expire in the middle of a run")
    })
}

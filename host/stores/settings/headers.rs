//! Resolves the headers under a store's `allow.requests`.

use anyhow::Result;

use super::{Resolver, why_unset};
use crate::sandbox::RequestGrant;
use crate::secrets::Secret;
use crate::text;

/// A header that has no value is an error, so that a header which the plugin has set is never sent in its place.
pub(in crate::stores) fn resolve(resolver: &Resolver) -> Result<Vec<RequestGrant>> {
    let (mut grants, mut nodes) = (resolver.store.allow.requests.clone(), resolver.store.headers.iter());
    for grant in &mut grants {
        for node in nodes.by_ref().take(grant.headers.len()) {
            let fault = |what: String| node.error(format_args!("the header `{}`: {what}", node.name));
            let resolved = resolver.text(node, true)?.ok_or_else(|| fault(why_unset(node, resolver.paths)))?;
            // An editor may have saved the token with a byte order mark or a final line break.
            let value = Secret::new(resolved.value.expose().replace(text::BYTE_ORDER_MARK, "").trim());
            grant.add_value(value).map_err(|error| fault(error.to_string()))?;
        }
    }
    Ok(grants)
}

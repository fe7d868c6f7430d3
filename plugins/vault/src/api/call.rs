//! One request to Vault, before a node and a token are chosen.

use std::fmt::Display;

use credbay_sdk::http::encode_segment;
use serde_json::{Value, json};

use crate::path::Path;

#[must_use]
pub struct Call {
    pub(super) method: &'static str,
    /// Encoded, with any query, and without `/v1/`.
    pub(super) target: String,
    pub(super) body: Option<String>,
    /// Whether it may be sent again when Vault may already have acted on it.
    pub(super) repeatable: bool,
    /// The path and the capability, as a policy would grant them.
    pub(super) path: String,
    pub(super) capability: &'static str,
}

impl Call {
    fn new(method: &'static str, capability: &'static str, path: String) -> Self {
        let segments: Vec<_> = path.split('/').map(encode_segment).collect();
        Self { method, target: segments.join("/"), body: None, repeatable: true, path, capability }
    }

    pub fn read(path: impl Display) -> Self {
        Self::new("GET", "`read`", path.to_string())
    }

    pub fn list(folder: impl Display) -> Self {
        Self::new("GET", "`list`", format!("{folder}/")).query("list=true")
    }

    pub fn delete(path: impl Display) -> Self {
        Self::new("DELETE", "`delete`", path.to_string())
    }

    /// An operation such as a login or a rotation. It is sent at most once.
    pub fn post(path: impl Display, body: &Value) -> Self {
        Self { capability: "`update`", ..Self::write(path, body.to_string()) }
    }

    /// Creates or replaces something. It is sent at most once.
    pub fn write(path: impl Display, json: String) -> Self {
        Self { body: Some(json), ..Self::new("POST", "`create` and `update`", path.to_string()).once() }
    }

    /// Looks up or renews a lease, in the form that Vault's default policy allows.
    pub fn lease(verb: &str, id: &str) -> Self {
        Self::post(format!("sys/leases/{verb}"), &json!({ "lease_id": id })).repeatable()
    }

    pub fn mount_of(path: &Path) -> Self {
        Self::read(format!("sys/internal/ui/mounts/{path}"))
    }

    /// The help text of the engine at this mount, which any live token may read.
    pub fn help(mount: &Path) -> Self {
        Self::read(mount).query("help=1")
    }

    /// Gives 200 from any node that can serve or forward.
    pub fn health() -> Self {
        Self::read("sys/health").query("standbyok=true&perfstandbyok=true")
    }

    pub fn query(mut self, query: &str) -> Self {
        let separator = if self.target.contains('?') { '&' } else { '?' };
        self.target = format!("{}{separator}{query}", self.target);
        self
    }

    pub fn once(mut self) -> Self {
        self.repeatable = false;
        self
    }

    pub fn repeatable(mut self) -> Self {
        self.repeatable = true;
        self
    }

    /// The path for messages, where the real one holds something private.
    pub fn shown_as(mut self, path: String) -> Self {
        self.path = path;
        self
    }
}

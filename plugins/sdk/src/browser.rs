//! Sends the person who runs an action to a web page, and takes the redirect that ends their visit.
//!
//! Outside [`Actions::run`](crate::Actions::run) each of these is unsupported. The time spent in them
//! doesn't count against [`clock::time_left`].

use crate::wit::browser;
use crate::{Error, Result, clock};

/// The request that the browser was sent back with.
pub struct Redirect(browser::Redirect);

impl Redirect {
    /// One of the query's or the form's values, decoded.
    #[must_use]
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.0.parameters.iter().find(|(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    /// Whether the parameters came as a form in a POST request.
    #[must_use]
    pub fn is_form(&self) -> bool {
        self.0.is_form
    }
}

/// Listens on loopback, and gives the port. Port 0 picks a free one.
pub fn listen(port: u16) -> Result<u16> {
    browser::listen(port).map_err(Error::from_wit)
}

/// Shows a URL. The host also opens it in a browser if the plugin is granted its origin.
pub fn open(url: &str) -> Result<()> {
    clock::pause_deadline(|| browser::open(url)).map_err(Error::from_wit)
}

/// Waits up to ten minutes for a request to `path` whose parameter `state` has this value.
pub fn wait_for_redirect(path: &str, state: &str) -> Result<Redirect> {
    clock::pause_deadline(|| browser::wait_for_redirect(path, state)).map(Redirect).map_err(Error::from_wit)
}

//! The `browser` interface: an action shows and opens a URL, and takes one redirect on loopback.

use std::time::Duration;

use url::Url;

use super::contract::bindings::credbay::plugin::browser::{Host, Redirect};
use super::{Call, Error};
use crate::net::Origin;
use crate::net::redirect::RedirectListener;
use crate::platform;
use crate::terminal::console;

const MAX_URL: usize = 8 << 10;
const MAX_PAGES: usize = 3;
const MAX_WAIT: Duration = Duration::from_secs(10 * 60);

pub struct Browser {
    call: Call,
    /// There is none outside an action.
    reach: Option<Reach>,
    listener: Option<RedirectListener>,
    has_listened: bool,
    pages: usize,
}

/// The pages that are opened without the person's doing. A URL can carry a secret away, as a request can.
pub enum Reach {
    Anywhere,
    Origins(Vec<Origin>),
}

impl Browser {
    pub fn new(call: &Call) -> Self {
        Self { call: call.clone(), reach: None, listener: None, has_listened: false, pages: 0 }
    }

    pub fn enter_action(&mut self, reach: Reach) {
        self.reach = Some(reach);
    }

    fn reach(&self) -> Result<&Reach, Error> {
        self.reach.as_ref().ok_or_else(|| Error::Unsupported("a plugin can use the browser only in an action".into()))
    }

    fn start_listening(&mut self, port: u16) -> Result<u16, Error> {
        self.reach()?;
        if std::mem::replace(&mut self.has_listened, true) {
            return Err(Error::Invalid("an action can listen only once".into()));
        }
        let listener = RedirectListener::bind(port).map_err(|error| Error::Other(format!("{error:#}")))?;
        Ok(self.listener.insert(listener).port)
    }

    fn show(&mut self, text: &str) -> Result<(), Error> {
        self.pages += 1;
        let reach = self.reach()?;
        let url = Url::parse(text).ok().filter(|url| text.len() <= MAX_URL && !url.authority().contains('@'));
        let origin = url.as_ref().and_then(|url| Origin::of_url(&url.origin().ascii_serialization()).ok());
        let Some((url, origin)) = url.zip(origin).filter(|(_, origin)| !origin.is_plain_http()) else {
            return Err(Error::Invalid(
                "a page to open must have an https:// URL, or an http:// URL on loopback".into(),
            ));
        };
        if self.pages > MAX_PAGES {
            return Err(Error::Invalid(format!("an action can open at most {MAX_PAGES} pages")));
        }
        let may_open = match reach {
            Reach::Anywhere => true,
            Reach::Origins(granted) => granted.contains(&origin),
        };
        let lead = match may_open && platform::browser::open(self.call.sandbox.env, url.as_str()) {
            true => "If your browser doesn't open, go to this page:",
            false => "Open this page in a browser:",
        };
        console::tell(format_args!("[{0}] {lead}\n[{0}] {url}", self.call.store));
        Ok(())
    }

    fn wait(&mut self, path: &str, state: &str) -> Result<Redirect, Error> {
        self.reach()?;
        let listener = self.listener.take().ok_or_else(|| Error::Invalid("the action is not listening".into()))?;
        let received = self.call.deadline.paused(|| listener.wait(path, state, MAX_WAIT));
        let received = received.map_err(|error| Error::Other(format!("{error:#}")))?;
        for (_, value) in received.parameters.iter().filter(|(name, _)| name == "code" || name.ends_with("token")) {
            self.call.diagnostics.redactor.add_secret(value);
        }
        Ok(Redirect { parameters: received.parameters, is_form: received.is_form })
    }
}

impl Host for Browser {
    async fn listen(&mut self, port: u16) -> wasmtime::Result<Result<u16, Error>> {
        Ok(self.start_listening(port))
    }

    async fn open(&mut self, url: String) -> wasmtime::Result<Result<(), Error>> {
        Ok(self.call.deadline.clone().paused(|| self.show(&url)))
    }

    async fn wait_for_redirect(&mut self, path: String, state: String) -> wasmtime::Result<Result<Redirect, Error>> {
        Ok(self.wait(&path, &state))
    }
}

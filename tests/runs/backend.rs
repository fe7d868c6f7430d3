//! A server for OpenTofu's http backend.

use std::sync::{Arc, Mutex};

use crate::support::{Response, Server};

pub struct Backend {
    server: Server,
    state: Arc<Mutex<String>>,
}

impl Backend {
    /// With a password, it demands that by Basic authentication.
    pub fn start(password: Option<&'static str>) -> Self {
        let state = Arc::new(Mutex::new(String::new()));
        let held = Arc::clone(&state);
        let server = Server::http(move |request| {
            let mut state = held.lock().unwrap();
            match request.method.as_str() {
                _ if request.basic().map(|(_, given)| given).as_deref() != password => Response::new(401),
                "GET" if state.is_empty() => Response::new(404),
                "GET" => Response::text(200, &*state),
                _ => {
                    *state = request.text();
                    Response::new(200)
                }
            }
        });
        Self { server, state }
    }

    pub fn block(&self) -> String {
        format!("terraform {{\n  backend \"http\" {{\n    address = \"{}/state\"\n  }}\n}}\n", self.server.url())
    }

    pub fn state(&self) -> String {
        self.state.lock().unwrap().clone()
    }
}

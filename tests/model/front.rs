//! What stands between credbay and a real Vault, and makes the network slow or broken.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex, RwLock};
use std::time::Duration;

use fastrand::Rng;
use serde_json::json;

use crate::support::{Request, Response, Server, Vault};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weather {
    Calm,
    /// Some requests and some replies are held back for a while.
    Slow,
    /// As `Slow`. Some requests also fail, before Vault has seen them or after.
    Flaky,
    Down,
}

pub struct Front {
    server: Server,
    shared: Arc<Shared>,
}

struct Shared {
    weather: Mutex<(Weather, Rng)>,
    /// Writes that come on an earlier connection than this are dropped.
    first_connection: RwLock<usize>,
}

const SETTLE: &str = "/settle";

impl Front {
    pub fn start(random: Rng) -> Self {
        let shared = Arc::new(Shared { weather: Mutex::new((Weather::Calm, random)), first_connection: 0.into() });
        let own = Arc::clone(&shared);
        Self { server: Server::http(move |request| own.answer(request)), shared }
    }

    pub fn url(&self) -> String {
        self.server.url()
    }

    pub fn set(&self, weather: Weather) {
        self.shared.weather.lock().unwrap().0 = weather;
    }

    /// From here on, no write of a process that has ended can still reach Vault.
    pub fn settle(&self) {
        self.set(Weather::Calm);
        let mut stream = TcpStream::connect(self.server.host()).unwrap();
        write!(stream, "GET {SETTLE} HTTP/1.1\r\nConnection: close\r\n\r\n").unwrap();
        stream.read_to_end(&mut Vec::new()).unwrap();
    }
}

impl Shared {
    fn answer(&self, request: &Request) -> Response {
        if request.path == SETTLE {
            *self.first_connection.write().unwrap() = request.connection;
            return Response::new(204);
        }
        let ([before, after], fails) = self.draw();
        std::thread::sleep(before);
        let unavailable = Response::json(503, json!({ "errors": ["Vault is sealed"] }));
        let first_connection = self.first_connection.read().unwrap();
        let makes_a_change = request.method != "GET" || request.path.contains("/creds/");
        if fails == Some(Moment::Before) || (makes_a_change && request.connection < *first_connection) {
            return unavailable;
        }
        let is_passed = |(name, _): &&(String, String)| name.to_lowercase().starts_with("x-vault");
        let headers: Vec<_> = request.headers.iter().filter(is_passed).cloned().collect();
        let response = Vault::shared().send(&request.method, &request.target, &headers, &request.body);
        drop(first_connection);
        std::thread::sleep(after);
        if fails.is_some() { Response::hang_up() } else { response }
    }

    /// How long to hold the request and the reply, and when to fail.
    fn draw(&self) -> ([Duration; 2], Option<Moment>) {
        let (weather, random) = &mut *self.weather.lock().unwrap();
        let is_slow = matches!(weather, Weather::Slow | Weather::Flaky);
        let holds = [8, 3].map(|odds| if is_slow && random.u8(..odds) == 0 { random.u64(..300) } else { 0 });
        let fails = match (*weather, random.u8(..6)) {
            (Weather::Down, _) | (Weather::Flaky, 0) => Some(Moment::Before),
            (Weather::Flaky, 1) => Some(Moment::After),
            _ => None,
        };
        (holds.map(Duration::from_millis), fails)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Moment {
    Before,
    After,
}

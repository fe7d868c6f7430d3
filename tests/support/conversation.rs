//! Asking credbay as GoCD would: once, through `gocd serve`, or through the JAR in a JVM.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::support::{Home, Run, files_under, repository, tool};

pub const ICON: &str = "go.cd.secrets.get-icon";
pub const METADATA: &str = "go.cd.secrets.secrets-config.get-metadata";
pub const VIEW: &str = "go.cd.secrets.secrets-config.get-view";
pub const VALIDATE: &str = "go.cd.secrets.secrets-config.validate";
pub const LOOKUP: &str = "go.cd.secrets.secrets-lookup";

/// Only a hang takes this long, even on a busy machine.
const TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Debug, PartialEq)]
pub struct Answer {
    pub code: u64,
    pub body: Value,
}

impl Answer {
    #[track_caller]
    pub fn ok(self) -> Value {
        assert_eq!(self.code, 200, "{}", self.body);
        self.body
    }

    /// A lookup that gave exactly these entries.
    #[track_caller]
    pub fn gives(self, entries: &[(&str, &str)]) {
        let entry = |(key, value): &(&str, &str)| json!({ "key": key, "value": value });
        assert_eq!(self.ok(), entries.iter().map(entry).collect::<Value>());
    }

    /// A failure whose body is only a message, which holds `cause`. Returns the message.
    #[track_caller]
    pub fn fails(self, code: u64, cause: &str) -> String {
        let message = self.body["message"].as_str().unwrap_or_default();
        assert_eq!((self.code, &self.body), (code, &json!({ "message": message })));
        assert!(message.contains(cause), "expected {cause:?} in {message:?}");
        message.to_owned()
    }

    /// A validation that found one problem, with this field.
    #[track_caller]
    pub fn rejects(self, field: &str, cause: &str) {
        let body = self.ok();
        let message = body[0]["message"].as_str().unwrap_or_default();
        assert_eq!(body, json!([{ "key": field, "message": message }]));
        assert!(message.contains(cause), "expected {cause:?} in {message:?}");
    }
}

/// One `gocd request`.
#[track_caller]
pub fn request(home: &Home, name: &str, body: impl ToString) -> Answer {
    let run = home.credbay(["gocd", "request", name]);
    let printed = run.stdin(body.to_string()).run().ok().json();
    Answer { code: printed["code"].as_u64().unwrap(), body: printed["body"].clone() }
}

/// The body of a lookup whose form names only a store.
pub fn keys_of(store: &str, keys: &[&str]) -> Value {
    json!({ "configuration": { "Store": store }, "keys": keys })
}

/// A process that answers requests by their IDs, in any order.
pub struct Conversation {
    child: Child,
    lines: Receiver<String>,
    early: HashMap<String, Answer>,
    stderr: NamedTempFile,
    encode: fn(&str) -> String,
    sent: usize,
}

impl Conversation {
    pub fn serve(home: &Home) -> Self {
        Self::start(home.credbay(["gocd", "serve"]), "credbay-gocd 1", str::to_owned)
    }

    /// Loads a JAR in bridge/driver's stand-in for GoCD.
    pub fn jvm(home: &Home, jar: &Path, options: &[&str]) -> Self {
        Self::jvm_from(home.command(java()), home, jar, options)
    }

    /// As `jvm`, where `java` is a command that runs Java with the arguments that are added to it.
    pub fn jvm_from(java: Run, home: &Home, jar: &Path, options: &[&str]) -> Self {
        let work = home.root().join(format!("plugins_work-{}", fastrand::u64(..)));
        let java = java.args(options).args(["-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-Xmx512m", "-cp"]);
        let encode = |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect();
        Self::start(java.arg(driver()).arg("Driver").arg(jar).arg(work), "loaded", encode)
    }

    fn start(run: Run, greeting: &str, encode: fn(&str) -> String) -> Self {
        let stderr = NamedTempFile::new().unwrap();
        let mut command = run.into_command();
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.stderr(File::create(&stderr).unwrap()).spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || stdout.lines().try_for_each(|line| sender.send(line.unwrap())));
        let conversation = Self { child, lines, early: HashMap::new(), stderr, encode, sent: 0 };
        assert_eq!(conversation.line(), greeting);
        conversation
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.child.stdin.as_mut().unwrap().write_all(bytes.as_ref()).unwrap();
    }

    /// Returns the request's ID. An empty body is sent as none at all.
    pub fn send(&mut self, name: &str, body: impl ToString) -> String {
        self.sent += 1;
        let (name, body) = ((self.encode)(name), (self.encode)(&body.to_string()));
        let space = if body.is_empty() { "" } else { " " };
        self.write(format!("{} {name}{space}{body}\n", self.sent));
        self.sent.to_string()
    }

    #[track_caller]
    pub fn receive(&mut self, id: &str) -> Answer {
        loop {
            if let Some(answer) = self.early.remove(id) {
                return answer;
            }
            let line = self.line();
            let parts: Vec<_> = line.splitn(3, ' ').collect();
            let answer = Answer { code: parts[1].parse().unwrap(), body: serde_json::from_str(parts[2]).unwrap() };
            let twice = self.early.insert(parts[0].to_owned(), answer);
            assert_eq!(twice, None, "request {} was answered twice", parts[0]);
        }
    }

    #[track_caller]
    pub fn ask(&mut self, name: &str, body: impl ToString) -> Answer {
        let id = self.send(name, body);
        self.receive(&id)
    }

    #[track_caller]
    pub fn look_up(&mut self, store: &str, keys: &[&str]) -> Answer {
        self.ask(LOOKUP, keys_of(store, keys))
    }

    /// The processes that the JAR has running.
    pub fn children(&mut self) -> Vec<u32> {
        serde_json::from_value(self.ask("children", "").ok()).unwrap()
    }

    #[allow(dead_code)]
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(&self.stderr).unwrap()
    }

    pub fn close_stdin(&mut self) {
        drop(self.child.stdin.take());
    }

    pub fn wait(&mut self) -> ExitStatus {
        self.close_stdin();
        eventually("it to exit", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }

    #[track_caller]
    fn line(&self) -> String {
        match self.lines.recv_timeout(TIMEOUT) {
            Ok(line) => line,
            Err(error) => panic!("no answer ({error}); stderr:\n{}", self.stderr()),
        }
    }
}

impl Drop for Conversation {
    fn drop(&mut self) {
        // A JVM's own child ends with its stdin.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < TIMEOUT, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

pub fn java() -> PathBuf {
    tool("javac").with_file_name("java")
}

/// The class path of the driver and of the API that it gives the plugin.
fn driver() -> &'static Path {
    static CLASSES: LazyLock<PathBuf> = LazyLock::new(|| {
        let classes = Path::new(env!("CARGO_TARGET_TMPDIR")).join("gocd-driver");
        let sources = ["bridge/api", "bridge/driver"].map(|dir| files_under(repository().join(dir)));
        let javac = Run::new(Command::new(tool("javac")));
        let javac = javac.args(["--release", "17", "-Xlint:all", "-Werror", "-d"]);
        javac.arg(&classes).args(sources.concat()).run().ok();
        classes
    });
    &CLASSES
}

//! Added to the Rust template: a key `probe:NAME` reads what NAME reaches.

use credbay_sdk::{Result, programs, variable};

use crate::client::Client;
use crate::files;
use crate::host::Credbay;

pub fn read(client: &Client<Credbay>, key: &str) -> Result<Option<String>> {
    Ok(Some(match key {
        "probe:variables" => ["GRANTED", "WITHHELD"].map(|name| variable(name).unwrap_or("unset".into())).join(" "),
        "probe:directory" => {
            assert_eq!(files::read("/data/missing")?, None);
            files::write("/data/note", &vec![0; 100_000])?;
            files::read("/data/note")?.unwrap().len().to_string()
        }
        "probe:program" => {
            String::from_utf8_lossy(&programs::run("greet", &[("name", "you")], &[])?.stdout).trim().into()
        }
        "probe:ungranted" => format!("{:?}", programs::run("other", &[], &[])?),
        "probe:crash" => panic!("a deliberate crash"),
        _ => return client.read(key),
    }))
}

//! The file plugin serves a value only from a whole file of that key.

use crate::file_format::{encode, file_name, key_of, value_of};

pub fn run(file: &[u8]) {
    let name = file_name("key");
    let listed = key_of(&name, file);
    if let Ok(value) = value_of("key", file) {
        assert_eq!(listed, Ok("key"));
        assert!(file.ends_with(format!("\nkey\n{value}").as_bytes()));
        assert!(value_of("key", &file[..file.len() - 1]).is_err());
    }
    if let Ok(text) = str::from_utf8(file) {
        assert_eq!(value_of(text, encode(text, text).as_bytes()), Ok(text));
    }
}

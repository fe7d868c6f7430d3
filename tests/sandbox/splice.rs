//! Components that Rust can't express, made by adding sections to the end of `rogue`.

use std::fs;

use super::rogue::table;
use crate::support::{Home, guest};

const HEADER_LENGTH: usize = 8;
const CUSTOM: u8 = 0;
const CORE_MODULE: u8 = 1;
const CORE_INSTANCE: u8 = 2;

/// `rogue` with one more module, which is instantiated with it and so runs its `start`.
pub fn with_module(text: &str) -> Vec<u8> {
    let mut component = fs::read(guest("rogue")).unwrap();
    // One instance, of the new module, with no arguments.
    let instance = [1, 0, modules_in(&component), 0];
    component.extend(section(CORE_MODULE, &wat::parse_str(text).unwrap()));
    component.extend(section(CORE_INSTANCE, &instance));
    component
}

/// `rogue`, made exactly this long by a section that means nothing.
pub fn padded_to(length: usize) -> Vec<u8> {
    let mut component = fs::read(guest("rogue")).unwrap();
    let padding = length - component.len() - section(CUSTOM, &[]).len();
    component.extend(section(CUSTOM, &vec![0; padding]));
    component
}

/// A home whose store `rogue` pins these bytes, at ~/plugin.wasm.
pub fn home_with(bytes: impl AsRef<[u8]>, keys: &str) -> Home {
    let home = Home::new();
    home.config(table("rogue", &home.write("plugin.wasm", bytes), keys));
    home
}

/// The length always takes five bytes, which LEB128 allows.
fn section(id: u8, contents: &[u8]) -> Vec<u8> {
    let digit = |place: usize| (contents.len() >> (7 * place)) as u8 & 0x7f;
    let head = [id, digit(0) | 0x80, digit(1) | 0x80, digit(2) | 0x80, digit(3) | 0x80, digit(4)];
    [&head, contents].concat()
}

fn modules_in(component: &[u8]) -> u8 {
    let (mut rest, mut count) = (&component[HEADER_LENGTH..], 0);
    while let [id, tail @ ..] = rest {
        let digits = tail.iter().position(|byte| byte & 0x80 == 0).unwrap() + 1;
        let length = tail[..digits].iter().rfold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f));
        count += u8::from(*id == CORE_MODULE);
        rest = &tail[digits + length..];
    }
    count
}

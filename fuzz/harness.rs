//! What the host's and the plugins' targets share. Each group is one program, since every program costs a link.

use std::fmt::Display;

/// The seeds have this where a secret stands.
pub const SECRET: &str = "hunter2";

/// Declares libFuzzer's entry point, which calls `run` in the module that `FUZZ_TARGET` names.
macro_rules! targets {
    ($($name:ident),*) => {
        /// A panic can't unwind out of this function, so it aborts, which libFuzzer reports.
        #[unsafe(export_name = "LLVMFuzzerTestOneInput")]
        unsafe extern "C" fn run(data: *const u8, size: usize) -> i32 {
            static TARGET: std::sync::LazyLock<fn(&[u8])> =
                std::sync::LazyLock::new(|| match std::env::var("FUZZ_TARGET").as_deref() {
                    $(Ok(stringify!($name)) => $name::run,)*
                    _ => panic!("FUZZ_TARGET must be one of: {}", stringify!($($name),*)),
                });
            // SAFETY: libFuzzer passes `size` bytes that it doesn't touch until this returns, and never null.
            TARGET(unsafe { std::slice::from_raw_parts(data, size) });
            0
        }
    };
}
pub(crate) use targets;

/// Cuts an input into texts at the unit separator, U+001F. One that is missing or is not UTF-8 is empty.
pub fn parts<const N: usize>(bytes: &[u8]) -> [&str; N] {
    let mut parts = bytes.splitn(N, |byte| *byte == 0x1f);
    std::array::from_fn(|_| parts.next().and_then(|part| str::from_utf8(part).ok()).unwrap_or_default())
}

/// The value, of a parser whose errors must not quote its input.
#[track_caller]
pub fn unless_refused<T>(result: Result<T, impl Display>) -> Option<T> {
    let message = result.as_ref().err().map(|error| format!("{error:#}")).unwrap_or_default();
    assert!(!message.contains(SECRET), "the error quotes a secret: {message}");
    result.ok()
}

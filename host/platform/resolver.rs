//! Looking up host names from a static executable.

/// Call before any lookup. A static glibc would load the modules that /etc/nsswitch.conf names, and
/// with them the system's own glibc, which can crash it unless the two are the same version.
pub fn prepare() {
    #[cfg(all(target_os = "linux", target_env = "gnu", target_feature = "crt-static"))]
    #[allow(unsafe_code)]
    {
        use std::ffi::{c_char, c_int};

        unsafe extern "C" {
            fn __nss_configure_lookup(database: *const c_char, services: *const c_char) -> c_int;
        }
        static ONCE: std::sync::Once = std::sync::Once::new();
        // SAFETY: it is declared as in <nss.h>, both strings are static, and every lookup waits here first.
        ONCE.call_once(|| _ = unsafe { __nss_configure_lookup(c"hosts".as_ptr(), c"files dns".as_ptr()) });
    }
}

//! Signals that would otherwise end the process.

/// Makes a write past `ulimit -f` an error. A handler is used, because ignoring the signal would be
/// inherited by the programs that credbay starts.
pub fn survive_file_size_limit() {
    #[cfg(unix)]
    if rustix::process::getrlimit(rustix::process::Resource::Fsize).current.is_some() {
        let _ = signal_hook::flag::register(
            signal_hook::consts::SIGXFSZ,
            std::sync::Arc::<std::sync::atomic::AtomicBool>::default(),
        );
    }
}

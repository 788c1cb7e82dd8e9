//! The `hotpress` program.

fn main() -> std::process::ExitCode {
    // Decided here, since `scripts/build-static` compiles this file alone for static linking.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if cfg!(target_feature = "crt-static") {
        resolve_names_without_plugins();
    }
    hotpress::cli::main()
}

/// Has glibc look names up in `/etc/hosts` and in DNS, whatever `/etc/nsswitch.conf` says.
///
/// Any other source is a shared library, made for the system's glibc. Loading one into a static
/// binary, which has a glibc of its own, can crash it.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code, reason = "glibc's settings have no safe interface")]
fn resolve_names_without_plugins() {
    use std::ffi::{c_char, c_int};

    unsafe extern "C" {
        fn __nss_configure_lookup(database: *const c_char, sources: *const c_char) -> c_int;
    }
    // SAFETY: both are C strings that last for ever, and the program has not started a thread.
    unsafe { __nss_configure_lookup(c"hosts".as_ptr(), c"files dns".as_ptr()) };
}

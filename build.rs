//! Link options of the shared library, whether the kernels are inlined, and whether a sanitizer watches.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        // Worker threads may still be winding down when the host calls dlclose.
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
    // Without optimization each inlined copy of a kernel has its own stack slots, and one sweep would take megabytes.
    println!("cargo::rustc-check-cfg=cfg(unoptimized, sanitized)");
    if std::env::var("CARGO_CFG_SANITIZE").is_ok() {
        println!("cargo::rustc-cfg=sanitized");
    }
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimized");
    }
}

//! Link options of the shared library, which kernels are built, whether they are inlined, and whether a sanitizer watches.

fn main() {
    choose_kernels();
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

/// All instruction sets of the target, or the one that `HDGML_KERNELS` names. That is for work on the library: it builds
/// in a fraction of the time, and runs only on a processor that has the set.
fn choose_kernels() {
    println!("cargo::rerun-if-env-changed=HDGML_KERNELS");
    println!(r#"cargo::rustc-check-cfg=cfg(kernels, values("portable", "avx2", "avx512", "neon"))"#);
    println!("cargo::rustc-check-cfg=cfg(some_kernels)");
    let mut sets = match std::env::var("CARGO_CFG_TARGET_ARCH").as_deref() {
        Ok("x86_64") => vec!["portable", "avx2", "avx512"],
        // Every such processor has NEON.
        Ok("aarch64") => vec!["neon"],
        _ => vec!["portable"],
    };
    if let Ok(only) = std::env::var("HDGML_KERNELS") {
        assert!(sets.contains(&only.as_str()), "HDGML_KERNELS is {only}, but this target has {sets:?}");
        sets.retain(|set| *set == only);
        println!("cargo::rustc-cfg=some_kernels");
    }
    sets.iter().for_each(|set| println!(r#"cargo::rustc-cfg=kernels="{set}""#));
}

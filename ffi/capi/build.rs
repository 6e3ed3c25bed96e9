//! Gives `liblocks.so` its soname, and marks it as fit for shadow stacks.

use std::env;
use std::path::PathBuf;

/// The number changes only if a symbol is removed or a struct changes size.
const SONAME: &str = "liblocks.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("linux") {
        return;
    }
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,{SONAME}");
    if env::var("CARGO_CFG_TARGET_ARCH").as_deref() == Ok("x86_64") {
        // The loader turns shadow stacks off for a process if one library lacks this mark.
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,shstk");
    }

    // The loader looks for the soname, so a program can run from the build tree only if a link of
    // that name stands beside the library. OUT_DIR is PROFILE/build/PACKAGE/out.
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    if let Some(build) = out.ancestors().find(|folder| folder.ends_with("build")) {
        // It may be there already, and an installation does without it.
        #[cfg(unix)]
        let _ = std::os::unix::fs::symlink("liblocks.so", build.with_file_name(SONAME));
    }
}

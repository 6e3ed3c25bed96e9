//! Links a preload so that any process can load it: on an old glibc, on musl, or with shadow stacks.
//! The profiler's library shares this script.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// The standard library needs these only to unwind or describe a panic, and old systems lack them.
const ONLY_FOR_PANICS: [&str; 3] = ["_Unwind_Find_FDE", "stat64", "fstat64"];

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(symbol_versions)");
    if var("CARGO_CFG_TARGET_OS") != "linux" || var("CARGO_CFG_TARGET_ENV") != "gnu" {
        return;
    }
    let out = PathBuf::from(var("OUT_DIR"));
    // Another copy knows the library by its soname, under any file name.
    pass(&format!("-Wl,-soname,lib{}.so", var("CARGO_PKG_NAME").replace('-', "_")));
    pass("-Wl,-z,initfirst");
    for name in ONLY_FOR_PANICS {
        pass(&format!("-Wl,--wrap={name},--defsym=__wrap_{name}=locks_abort"));
    }
    link_to_no_version(&out);
    keep_shadow_stacks(&out);
    allow_versions(&out);
}

/// Puts empty libraries in the place of glibc's, so that no import asks for a version of it.
fn link_to_no_version(out: &Path) {
    pass(&format!("-L{}", out.display()));
    pass("-Wl,--push-state,--no-as-needed");
    for (file, soname) in [("libpthread.so", "libpthread.so.0"), ("libc.so", "libc.so.6")] {
        assert!(links(out, file, &[format!("-Wl,-soname,{soname}")]), "cannot link {file}");
        // Before glibc 2.34 the profiler needs libpthread. The preload spares each start its loading.
        if file == "libc.so" || var("CARGO_PKG_NAME") == "locks-profile" {
            pass(&out.join(file).to_string_lossy());
        }
    }
    pass("-Wl,--pop-state");
}

/// The loader turns shadow stacks off for a process if one library is not marked as fit for them.
/// Ours returns only to where it was called from.
fn keep_shadow_stacks(out: &Path) {
    for flag in ["-Wl,-z,shstk", "-Wl,-z,gcs=always,-z,gcs-report=none"] {
        let is_for_x86 = flag.ends_with("shstk");
        if is_for_x86 == (var("CARGO_CFG_TARGET_ARCH") == "x86_64")
            && links(out, "trial", &[flag.into()])
        {
            pass(flag);
        }
    }
}

/// Only LLD takes a script that names versions beside rustc's own. rustup's toolchains bring it.
fn allow_versions(out: &Path) {
    let rustc = Command::new(var("RUSTC")).args(["--print", "sysroot"]).output();
    let sysroot = String::from_utf8(rustc.expect("rustc runs").stdout).expect("its path is text");
    let script = out.join("versions");
    fs::write(&script, "GLIBC_2.15 {}; GLIBC_2.28 {}; GLIBC_2.34 {};")
        .expect("OUT_DIR is writable");
    let flags = [
        format!("-B{}/lib/rustlib/{}/bin/gcc-ld", sysroot.trim_end(), var("HOST")),
        "-fuse-ld=lld".into(),
        format!("-Wl,--version-script={}", script.display()),
    ];
    if links(out, "trial", &flags) {
        flags.iter().for_each(|flag| pass(flag));
        println!("cargo::rustc-cfg=symbol_versions");
    }
}

/// Links an empty library with these flags, and says whether the linker took them.
fn links(out: &Path, file: &str, flags: &[String]) -> bool {
    fs::write(out.join("empty.s"), ".section .note.GNU-stack,\"\",%progbits\n")
        .expect("OUT_DIR is writable");
    let mut linker = Command::new(env::var_os("RUSTC_LINKER").unwrap_or("cc".into()));
    linker.args(["-shared", "-nostdlib", "-Wl,--fatal-warnings"]).args(flags);
    linker.arg(out.join("empty.s")).arg("-o").arg(out.join(file));
    linker.output().is_ok_and(|output| output.status.success())
}

fn pass(flag: &str) {
    println!("cargo::rustc-link-arg={flag}");
}

fn var(name: &str) -> String {
    env::var(name).unwrap_or_else(|error| panic!("{name}: {error}"))
}

//! Compiles Concurrency Kit's locks, which live in its headers: Debian's libck-dev.

fn main() {
    println!("cargo::rerun-if-changed=src/bin/spin/ck.c");
    if cfg!(feature = "spin") {
        cc::Build::new().file("src/bin/spin/ck.c").warnings_into_errors(true).compile("ck_loops");
    }
}

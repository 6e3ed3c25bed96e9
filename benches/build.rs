//! Compiles Concurrency Kit's locks, which live in its headers.

fn main() {
    println!("cargo::rerun-if-changed=src/ck.c");
    let mut build = cc::Build::new();
    if let Err(error) = build.file("src/ck.c").warnings_into_errors(true).try_compile("ck_loops") {
        panic!("{error}\nThe benchmarks need Concurrency Kit's headers: Debian's libck-dev.");
    }
}

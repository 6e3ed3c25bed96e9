//! Tells the crate its own target, which `cc` can otherwise learn only inside a build script.

fn main() {
    let target = std::env::var("TARGET").expect("cargo sets TARGET");
    println!("cargo::rustc-env=NATIVE_TARGET={target}");
    println!("cargo::rerun-if-changed=build.rs");
}

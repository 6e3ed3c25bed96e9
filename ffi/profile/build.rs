//! Gives the library a soname, by which another copy knows it under any file name.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,liblocks_profile.so");
    }
    println!("cargo::rerun-if-changed=build.rs");
}

//! Builds the shared libraries that the command carries inside it.
//!
//! `cargo install` installs executables only, and stable cargo cannot depend on a `cdylib`, so
//! this script runs a second cargo. Each library becomes a constant in `carried`.

use std::fmt::Write as _;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Each of these is the package `locks-NAME` in `ffi/NAME`, and is named in `Cargo.toml` too.
const CARRIED: &[&str] = &["preload", "profile"];

/// The variable that may name a folder in which they are already built.
const PREBUILT: &str = "LOCKS_CARRIED_FROM";

fn main() {
    let out = PathBuf::from(var("OUT_DIR"));
    let here = PathBuf::from(var("CARGO_MANIFEST_DIR"));
    let checkout = here.ancestors().nth(2).filter(|root| root.join("ffi/preload").is_dir());
    let workspace = checkout.map_or_else(|| stand_in_workspace(&here, &out), Path::to_owned);
    // One directory for every outer profile and for clippy, so that the libraries are built once.
    let target_dir = profile_dir(&out).and_then(Path::parent).unwrap_or(&out).join("carried");

    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed={PREBUILT}");
    let mut constants = String::new();
    for name in CARRIED {
        let built = if let Some(folder) = env::var_os(PREBUILT) {
            let built = Path::new(&folder).join(format!("liblocks_{name}.so"));
            println!("cargo::rerun-if-changed={}", built.display());
            built
        } else {
            let built = build(name, &workspace, &target_dir);
            if let Some(root) = checkout {
                watch_sources(&built, root, &target_dir);
                place_beside_command(&built, &out);
            }
            built
        };
        let file = built.file_name().expect("a library has a name");
        let bytes = fs::read(&built).expect("cargo built the library");
        let mut digest = DefaultHasher::new();
        digest.write(&bytes);
        fs::write(out.join(file), bytes).expect("OUT_DIR is writable");
        let _ = writeln!(
            constants,
            "pub static {}: Library = Library {{ file: {file:?}, digest: \"{:016x}\", \
             bytes: include_bytes!({:?}) }};",
            name.to_uppercase(),
            digest.finish(),
            out.join(file),
        );
    }
    let all: Vec<_> = CARRIED.iter().map(|name| format!("&{}", name.to_uppercase())).collect();
    let _ = writeln!(constants, "pub static ALL: &[&Library] = &[{}];", all.join(", "));
    fs::write(out.join("carried.rs"), constants).expect("OUT_DIR is writable");
}

fn var(name: &str) -> String {
    env::var(name).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// OUT_DIR is TARGET_DIR/PROFILE/build/PACKAGE/out.
fn profile_dir(out: &Path) -> Option<&Path> {
    out.ancestors().find(|dir| dir.ends_with("build"))?.parent()
}

/// Leaves a copy of `library` in `target/release`, for `LD_PRELOAD`.
fn place_beside_command(library: &Path, out: &Path) {
    if let Some(folder) = profile_dir(out).filter(|_| var("PROFILE") == "release") {
        // Writing over a library would corrupt the programs that have it mapped.
        let place = folder.join(library.file_name().expect("a library has a name"));
        let new = place.with_extension("new");
        let placed = fs::copy(library, &new).and_then(|_| fs::rename(new, place));
        placed.expect("the target directory is writable");
    }
}

/// A published crate has no workspace around it, so this makes one that depends on the libraries.
///
/// They come from the registry, unless they lie unpacked beside this crate, as they do while
/// `cargo package --workspace` verifies versions that no registry has yet.
fn stand_in_workspace(here: &Path, out: &Path) -> PathBuf {
    let version = var("CARGO_PKG_VERSION");
    let mut manifest = String::from(
        "[workspace]\n\
         [package]\nname = \"carried\"\nedition = \"2024\"\n\
         [lib]\npath = \"lib.rs\"\n\
         [profile.release]\nlto = \"fat\"\n\
         [dependencies]\n",
    );
    for name in CARRIED {
        let _ = writeln!(manifest, "locks-{name} = \"={version}\"");
    }
    manifest.push_str("[patch.crates-io]\n");
    let lock = fs::read_to_string(here.join("Cargo.lock")).unwrap_or_default();
    let packages =
        lock.lines().filter_map(|line| line.strip_prefix("name = \"")?.strip_suffix('"'));
    for package in packages.filter(|package| package.starts_with("locks-")) {
        let sibling = here.with_file_name(format!("{package}-{version}"));
        if sibling != here && sibling.is_dir() {
            let _ = writeln!(manifest, "{package} = {{ path = {sibling:?} }}");
        }
    }
    let workspace = out.join("workspace");
    fs::create_dir_all(&workspace).expect("OUT_DIR is writable");
    for (file, text) in [("Cargo.toml", &*manifest), ("Cargo.lock", &lock), ("lib.rs", "")] {
        fs::write(workspace.join(file), text).expect("OUT_DIR is writable");
    }
    workspace
}

/// Builds one library by itself, so that it gets no feature that only another one asked for.
fn build(name: &str, workspace: &Path, target_dir: &Path) -> PathBuf {
    let target = var("TARGET");
    let mut cargo = Command::new(var("CARGO"));
    cargo.current_dir(workspace);
    cargo.args(["build", "--release", "--package", &format!("locks-{name}"), "--target", &target]);
    cargo.arg("--target-dir").arg(target_dir);
    // Sharing a configured build directory with the outer cargo would wait for its lock for ever.
    cargo.env("CARGO_BUILD_BUILD_DIR", target_dir);
    cargo.args(["--config", "profile.release.opt-level=3"]);
    cargo.args(["--config", "profile.release.panic='unwind'"]);
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        cargo.args(["--config", &format!("target.{target}.linker={linker:?}")]);
    }
    if !has_prebuilt_std(&target) {
        // Then the outer cargo builds std too, but it does not tell build scripts so.
        cargo.arg("-Zbuild-std=std,panic_unwind");
    }
    let describes_outer_build = |key: &str| {
        ["CARGO_CFG_", "CARGO_FEATURE_", "CLIPPY_", "RUSTC_WORKSPACE_WRAPPER"]
            .iter()
            .any(|prefix| key.starts_with(prefix))
    };
    for (key, _) in env::vars_os() {
        if key.to_str().is_some_and(describes_outer_build) {
            cargo.env_remove(key);
        }
    }
    let status = cargo.stdout(std::io::stderr()).status().expect("cargo can be started");
    assert!(status.success(), "could not build locks-{name}");
    target_dir.join(target).join(format!("release/liblocks_{name}.so"))
}

fn has_prebuilt_std(target: &str) -> bool {
    let mut rustc = Command::new(var("RUSTC"));
    rustc.args(["--print", "target-libdir", "--target", target]);
    let printed = rustc.output().expect("rustc can be started").stdout;
    Path::new(String::from_utf8_lossy(&printed).trim()).is_dir()
}

/// Has this script run again when a source of `library`, or a manifest above one, changes.
fn watch_sources(library: &Path, root: &Path, target_dir: &Path) {
    let rule = fs::read_to_string(library.with_extension("d")).expect("cargo lists the sources");
    let mut watched = std::collections::BTreeSet::from([root.join("Cargo.lock")]);
    // The file holds one rule for make: the library, then its sources, with spaces escaped.
    for word in rule.replace("\\ ", "\0").split_whitespace().skip(1) {
        let source = root.join(word.replace('\0', " "));
        if !source.starts_with(target_dir) {
            let above = source.ancestors().take_while(|dir| dir.starts_with(root));
            watched.extend(above.map(|dir| dir.join("Cargo.toml")));
            watched.insert(source);
        }
    }
    for path in watched.iter().filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", path.display());
    }
}

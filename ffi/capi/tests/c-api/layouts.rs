//! The memory of a bare lock is shared between releases, so it may not change unannounced.

use std::fmt::Write;
use std::fs;

use locks_blocking::Yield;
use locks_catalog::{Name, Visitor};
use locks_primitives::{Lock, Padded, Path, Shared};

use crate::support::{blessing, launch, linked, root, run, source};

/// Lists the registers of a lock's header and of one cell, as `name@offset/size`.
struct Registers;

fn describe<S: Shared>(label: &'static str, out: &mut String) {
    let group = Padded::<S>::INIT;
    let start = std::ptr::from_ref(&group).addr();
    group.describe(&Path::Field(&Path::Root, label), &mut |path, register| {
        write!(out, " {path}@{}/{}", register.address - start, register.size).unwrap();
    });
}

impl Visitor<Yield> for Registers {
    type Output = String;

    fn visit<A: Lock<Yield>>(self) -> String {
        let mut out = String::new();
        describe::<A::Header>("header", &mut out);
        describe::<A::Cell>("cell", &mut out);
        out
    }
}

/// A digest, as a composition has dozens of registers. It is FNV-1a, which will not change.
fn digest(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

#[test]
fn layouts_are_pinned() {
    let seen = run(&mut launch(&linked(source("bare-layouts.c")))).expect_success().stdout;
    let (version, locks) = seen.split_once('\n').unwrap();
    let mut fresh = format!("{version}\n");
    for line in locks.lines() {
        let name = Name::parse(line.split_once(' ').unwrap().0).unwrap();
        writeln!(fresh, "{line} registers={:08x}", digest(&name.visit(Registers))).unwrap();
    }

    let file = root("ffi/capi/tests/bare-layouts.txt");
    if blessing() {
        fs::write(&file, &fresh).unwrap();
    }
    // A new lock breaks nobody, so only the pinned lines count.
    let pinned = fs::read_to_string(file).unwrap();
    let changed: Vec<_> =
        pinned.lines().filter(|old| fresh.lines().all(|new| new != *old)).collect();
    assert!(pinned.lines().count() > 1);
    assert!(
        changed.is_empty(),
        "these no longer hold: {changed:#?}\nIf they were ever released, raise LOCKS_BARE_VERSION. \
         Then run: LOCKS_BLESS=1 cargo test -p locks-capi"
    );
}

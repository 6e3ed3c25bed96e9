//! Standing in for glibc: its functions' signatures, the choice of lock from the environment, and
//! the objects that stay its own.

pub mod c11;
pub mod calls;
mod environment;
mod export;
mod glibc;
mod shared_cond;

pub use environment::variable;
pub(crate) use glibc::Foreign;
pub use glibc::Glibc;
#[doc(hidden)]
pub use libc;

use crate::engine::{Engine, Library};

/// The library that replaces pthread's own functions. One lock serves all its mutexes.
pub struct Preload;

static ENGINE: Engine = Engine::new();

impl Library for Preload {
    #[inline]
    fn unusual() -> u32 {
        ENGINE.unusual()
    }

    #[inline]
    fn engine(_: u8) -> &'static Engine {
        if !ENGINE.is_configured() {
            configure();
        }
        &ENGINE
    }

    #[inline]
    fn glibc() -> Option<&'static Glibc> {
        Some(&glibc::GLIBC)
    }
}

#[cold]
#[inline(never)]
fn configure() {
    let (name, seats) = environment::choice();
    // SAFETY: racing callers read the same environment, and later ones find the engine configured.
    unsafe { ENGINE.configure(name, seats) };
}

/// The library's constructor. Nothing depends on its having run: it reports a bad choice before
/// `main`, and spares later calls the loader's lock.
pub fn start() {
    Preload::engine(0);
    glibc::GLIBC.resolve();
}

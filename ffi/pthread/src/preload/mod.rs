//! Standing in for glibc: its functions' signatures, the choice of lock from the environment, and
//! the objects that stay its own.

pub mod c11;
pub mod calls;
mod export;
mod proxy;
mod shared_cond;

#[doc(hidden)]
pub use locks_interpose as interpose;
use locks_interpose::{Family, SETTINGS, replaces, settings};

use crate::engine::{Engine, Library};

/// The library that replaces pthread's own functions. One lock serves all its mutexes.
pub struct Preload;

static ENGINE: Engine = Engine::new();

impl Library for Preload {
    const HAS_GLIBC: bool = true;

    #[inline]
    fn unusual() -> u32 {
        ENGINE.unusual()
    }

    /// The engine is then never configured, so no mutex is usual.
    #[inline]
    fn stands_aside() -> bool {
        !replaces(Family::Mutex)
    }

    #[inline]
    fn engine(_: u8) -> &'static Engine {
        if !ENGINE.is_configured() {
            configure();
        }
        &ENGINE
    }
}

#[cold]
#[inline(never)]
fn configure() {
    let (name, seats) = settings::choice();
    SETTINGS.set_lock(name.as_str());
    // SAFETY: racing callers read the same environment, and later ones find the engine configured.
    unsafe { ENGINE.configure(name, seats) };
}

/// The library's constructor. No call depends on its having run. It reads every setting, so that a
/// bad one is reported before `main`.
///
/// # Safety
///
/// As for [`locks_interpose::start`].
pub unsafe fn start(arguments: *const *const std::ffi::c_char) {
    // SAFETY: the caller's promise.
    unsafe { locks_interpose::start(arguments) };
    if replaces(Family::Mutex) {
        Preload::engine(0);
    } else {
        SETTINGS.set_lock("glibc");
    }
}

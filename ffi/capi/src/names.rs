//! The list of locks, and the library's version.

use std::ffi::{CStr, c_char, c_int};
use std::ptr;

use libc::EINVAL;
use locks_catalog::Name;

/// The lock that a caller's string names.
///
/// # Safety
///
/// `name` must be null or a C string.
pub(crate) unsafe fn parse(name: *const c_char) -> Result<Name, c_int> {
    if name.is_null() {
        return Err(EINVAL);
    }
    // SAFETY: it is not null, so it is a C string.
    Name::parse_bytes(unsafe { CStr::from_ptr(name) }.to_bytes()).map_err(|_| EINVAL)
}

/// Returns the version of the library in use, such as "1.2.3".
#[unsafe(no_mangle)]
pub extern "C" fn locks_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Returns the number of locks, compositions included.
#[unsafe(no_mangle)]
pub extern "C" fn locks_count() -> usize {
    Name::all().count()
}

/// Returns the name of the lock at `index`, or NULL from locks_count() on.
///
/// The default lock is first; the order of the others may change between releases. The string
/// lasts as long as the library is loaded.
#[unsafe(no_mangle)]
pub extern "C" fn locks_name(index: usize) -> *const c_char {
    Name::all().nth(index).map_or(ptr::null(), |name| name.as_c_str().as_ptr())
}

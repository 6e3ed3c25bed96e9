//! The one place that fetches environment variables.

use std::ffi::{CStr, c_char};

/// The value of a variable. `getenv` would not do: programs replace it, and it finds nothing
/// before glibc's own constructor.
///
/// Ask only while the library starts, as no other thread may change the environment meanwhile.
pub fn variable(name: &str) -> Option<&'static [u8]> {
    let mut entry = environment();
    // SAFETY: it is null, or a list of C strings that ends in null.
    unsafe {
        while !entry.is_null() && !(*entry).is_null() {
            let rest = CStr::from_ptr(*entry).to_bytes().strip_prefix(name.as_bytes());
            if let Some([b'=', value @ ..]) = rest {
                return Some(value);
            }
            entry = entry.add(1);
        }
    }
    None
}

/// The list of variables, which ends in null.
pub fn environment() -> *const *const c_char {
    unsafe extern "C" {
        static environ: *const *const c_char;
        /// Where the kernel left `argc`, the arguments and the environment.
        #[cfg(all(target_env = "gnu", not(target_feature = "crt-static")))]
        static __libc_stack_end: *const usize;
    }
    // SAFETY: the environment follows the arguments and their null pointer.
    unsafe {
        #[cfg(all(target_env = "gnu", not(target_feature = "crt-static")))]
        if environ.is_null() {
            return __libc_stack_end.add(*__libc_stack_end + 2).cast();
        }
        environ
    }
}

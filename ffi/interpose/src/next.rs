//! The functions that the program would have had without the preload, which are glibc's unless
//! another library wraps them. Each function of the table has one here, with its signature.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use crate::types::*;
use crate::{fatal, loaded};

/// The next definition of a function. It is found at its first use, even in a signal handler.
///
/// Its first word is the address, or null until that is found. Assembly may read it.
#[repr(C)]
pub struct Next {
    address: AtomicPtr<c_void>,
    name: &'static str,
}

impl Next {
    /// For a function that glibc has.
    pub const fn new(name: &'static str) -> Next {
        Next { address: AtomicPtr::new(ptr::null_mut()), name }
    }

    /// Where the function is.
    #[inline]
    pub fn address(&self) -> *mut c_void {
        let known = self.address.load(Relaxed);
        if known.is_null() { self.look_up() } else { known }
    }

    #[cold]
    #[inline(never)]
    fn look_up(&self) -> *mut c_void {
        let name = self.name;
        // A wrapper that comes before us has had the call already.
        let onward = loaded::objects().skip_while(|object| !object.is_ours() && !object.is_glibc());
        let address = onward
            .filter(|object| !object.is_ours())
            .find_map(|object| object.function(name))
            .unwrap_or_else(|| fatal(format_args!("the C library has no {name}")));
        // Helgrind and DRD would report a store as a race with other threads' loads, but not a swap.
        self.address.swap(address, Relaxed);
        address
    }
}

macro_rules! define {
    (() $($(#[$doc:meta])* $family:ident $word:literal {
        $($name:ident($($argument:ident: $type:ty),*) -> $result:ty = $body:expr;)*
    })*) => {$($(
        #[doc = concat!("The next `", stringify!($name), "`.\n\n# Safety\n\nIt has that function's contract.")]
        #[inline]
        pub unsafe fn $name($($argument: $type),*) -> $result {
            static NEXT: Next = Next::new(stringify!($name));
            type Signature = unsafe extern "C-unwind" fn($($type),*) -> $result;
            // SAFETY: this is the function's signature, and the caller meets its contract.
            unsafe { std::mem::transmute::<*mut c_void, Signature>(NEXT.address())($($argument),*) }
        }
    )*)*};
}

crate::with_symbols!(define!());

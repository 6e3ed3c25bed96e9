//! The functions that the program would have had without the preload, which are glibc's unless
//! another library wraps them. Each function of the table has one here, with its signature.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use crate::types::*;
use crate::{Function, clock_forms, fatal, loaded};

/// The next definition of a function. It is found at its first use, even in a signal handler.
///
/// Its first word is the address, or null until that is found. Assembly may read it.
#[repr(C)]
pub struct Next {
    address: AtomicPtr<c_void>,
    /// A reference would be wrong until the library is relocated.
    name: [u8; 31],
    length: u8,
    is_wrapped: AtomicBool,
}

impl Next {
    /// For a function that the C library has.
    pub const fn new(name: &str) -> Next {
        let mut padded = [0; _];
        padded.split_at_mut(name.len()).0.copy_from_slice(name.as_bytes());
        Next {
            address: AtomicPtr::new(ptr::null_mut()),
            name: padded,
            length: name.len() as u8,
            is_wrapped: AtomicBool::new(false),
        }
    }

    /// Where the function is.
    #[inline]
    pub fn address(&self) -> *mut c_void {
        let known = self.address.load(Acquire);
        if known.is_null() { self.look_up() } else { known }
    }

    /// Whether it is another library's, and not glibc's own.
    pub fn is_wrapped(&self) -> bool {
        self.address();
        self.is_wrapped.load(Relaxed)
    }

    /// The function.
    ///
    /// # Safety
    ///
    /// `F` must be a pointer to a function with its signature.
    #[inline]
    pub unsafe fn get<F>(&self) -> F {
        // SAFETY: the caller's promise.
        unsafe { std::mem::transmute_copy(&self.address()) }
    }

    #[cold]
    #[inline(never)]
    fn look_up(&self) -> *mut c_void {
        let name = &self.name[..self.length.into()];
        let (is_wrapped, address) = find(name)
            .or_else(|| load_libpthread().and_then(|()| find(name)))
            .or_else(|| Some((false, clock_forms::substitute(name)?)))
            .unwrap_or_else(|| fatal(format_args!("the C library has no {}", name.escape_ascii())));
        // Helgrind and DRD would report a store as a race with other threads' loads, but not a swap.
        self.is_wrapped.swap(is_wrapped, Relaxed);
        self.address.swap(address, Release);
        address
    }
}

/// Whether the next definition is not glibc's, and its address.
fn find(name: &[u8]) -> Option<(bool, *mut c_void)> {
    // A wrapper that comes before us has had the call already.
    let onward = loaded::all_objects().skip_while(|it| !it.is_ours() && !it.is_glibc());
    onward
        .filter(|it| !it.is_ours())
        .find_map(|object| Some((!object.is_glibc(), object.function(name)?)))
}

/// Before glibc 2.34, a program without libpthread may test whether one of its functions is there,
/// find ours, and call it.
#[cold]
fn load_libpthread() -> Option<()> {
    type Open = unsafe extern "C" fn(*const c_char, c_int) -> *mut c_void;
    let (_, open) = find(b"__libc_dlopen_mode")?;
    // SAFETY: that is the function's signature, and the name is a C string.
    let handle = unsafe {
        std::mem::transmute::<*mut c_void, Open>(open)(c"libpthread.so.0".as_ptr(), libc::RTLD_NOW)
    };
    (!handle.is_null()).then_some(())
}

macro_rules! define {
    (() $($(#[$doc:meta])* $family:ident $word:literal {
        $($name:ident($($argument:ident: $type:ty),*) = $body:expr;)*
    })*) => {
        static TABLE: [Next; Function::ALL.len()] = [$($(Next::new(stringify!($name)),)*)*];
    $($(
        #[doc = concat!("The next `", stringify!($name), "`.\n\n# Safety\n\nIt has that function's contract.")]
        #[inline]
        pub unsafe fn $name($($argument: $type),*) -> c_int {
            type Signature = unsafe extern "C-unwind" fn($($type),*) -> c_int;
            // SAFETY: this is the function's signature, and the caller meets its contract.
            unsafe { Function::$name.next().get::<Signature>()($($argument),*) }
        }
    )*)*};
}

crate::with_symbols!(define!());

impl Function {
    /// Its next definition.
    #[inline(always)]
    pub fn next(self) -> &'static Next {
        &TABLE[self as usize]
    }
}

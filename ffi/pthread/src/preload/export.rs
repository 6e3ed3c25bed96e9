//! The symbols of a preloaded library.

/// Defines every symbol that a preload replaces, in terms of the module `$calls`, which has the
/// functions of [`calls`](crate::preload::calls).
///
/// Each symbol first asks whether its family is replaced, and if not forwards the call. With
/// `unguarded_fast_path`, `pthread_mutex_lock` and `pthread_mutex_unlock` leave that to `$calls`,
/// which asks only once a mutex has turned out not to be the usual one.
///
/// The symbols carry no version, so they capture every version that a program binds to.
#[macro_export]
macro_rules! export_pthread {
    ($calls:path) => {
        $crate::export_pthread!(@all $calls, false);
    };
    ($calls:path, unguarded_fast_path) => {
        $crate::export_pthread!(@all $calls, true);
    };
    (@all $calls:path, $unguarded:literal) => {
        const _: () = {
            use $calls as calls;
            use $crate::preload::c11::{attributes, result};
            use $crate::export_pthread;
            use $crate::preload::interpose::types::*;
            use $crate::preload::interpose::{Function, is_known_replaced, next, replaces};

            const fn is_guarded(function: Function) -> bool {
                use Function::{pthread_mutex_lock, pthread_mutex_unlock};
                !($unguarded && matches!(function, pthread_mutex_lock | pthread_mutex_unlock))
            }

            $crate::preload::interpose::with_symbols!(export_pthread!(@define));

            /// AddressSanitizer's runtime refuses to start behind another library, unless told
            /// this. It asks before any constructor could set its variable.
            #[unsafe(no_mangle)]
            extern "C" fn __asan_default_options() -> *const c_char {
                c"verify_asan_link_order=0".as_ptr()
            }

            #[used]
            #[unsafe(link_section = ".init_array")]
            static CONSTRUCTOR: extern "C" fn() = {
                extern "C" fn start() {
                    // SAFETY: constructors may set variables, so no thread may rely on them yet.
                    unsafe { $crate::preload::start() };
                }
                start
            };

            // The standard library names the unwinder. Linking it in, where the linker drops it,
            // spares every program the loading of libgcc_s.
            #[link(name = "gcc_eh", kind = "static", modifiers = "-bundle")]
            unsafe extern "C" {}
        };
    };
    ((@define) $($(#[$doc:meta])* $family:ident $word:literal {
        $($name:ident($($argument:ident: $type:ty),*) -> $result:ty = $body:expr;)*
    })*) => {$($(
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $name($($argument: $type),*) -> $result {
            // Out of line, so that the usual path saves no register for it.
            #[cold]
            #[inline(never)]
            unsafe extern "C-unwind" fn decide_or_forward($($argument: $type),*) -> $result {
                // SAFETY: both are functions of this name, whose contract the program meets.
                unsafe {
                    if replaces(Function::$name.family()) {
                        return $body;
                    }
                    next::$name($($argument),*)
                }
            }

            if const { is_guarded(Function::$name) } && !is_known_replaced(Function::$name.family()) {
                // SAFETY: it has the same contract.
                return unsafe { decide_or_forward($($argument),*) };
            }
            // SAFETY: the program meets the contract of the function that this replaces.
            unsafe { $body }
        }
    )*)*};
}

//! The symbols of a preloaded library.

/// Defines every symbol that a preload exports, in terms of the module `$calls`, which has the
/// functions of [`calls`](crate::preload::calls).
///
/// Each symbol first asks whether its family is replaced, and if not forwards the call. With
/// `unguarded_fast_path`, `pthread_mutex_lock` and `pthread_mutex_unlock` leave that to `$calls`,
/// which asks only once a mutex has turned out not to be the usual one.
///
/// A symbol that carries no version captures every version that a program binds to.
#[macro_export]
macro_rules! export_pthread {
    ($calls:path) => {
        $crate::export_pthread!(@all $calls, false);
    };
    ($calls:path, unguarded_fast_path) => {
        $crate::export_pthread!(@all $calls, true);
    };
    (@all $calls:path, $unguarded:literal) => {
        mod exports {
            use $calls as calls;
            use $crate::export_pthread;
            use $crate::preload::c11::{attributes, result};
            use $crate::preload::interpose::types::*;
            use $crate::preload::interpose::{self, Function, is_known_replaced, replaces};

            const fn is_guarded(function: Function) -> bool {
                use Function::{pthread_mutex_lock, pthread_mutex_unlock};
                !($unguarded && matches!(function, pthread_mutex_lock | pthread_mutex_unlock))
            }

            interpose::with_symbols!(export_pthread!(@define));
            interpose::export_hooks!();
            interpose::export_runtime!();
            #[cfg(symbol_versions)]
            interpose::export_versions!();

            /// It comes before those of the crates below.
            #[used]
            #[unsafe(link_section = ".init_array.00098")]
            static CONSTRUCTOR: extern "C" fn(c_int, *const *const c_char) = {
                extern "C" fn start(_: c_int, arguments: *const *const c_char) {
                    // SAFETY: constructors may set variables, so no thread may rely on them yet.
                    unsafe { $crate::preload::start(arguments) };
                }
                start
            };
        }
    };
    ((@define) $($(#[$doc:meta])* $family:ident $word:literal {
        $($name:ident($($argument:ident: $type:ty),*) = $body:expr;)*
    })*) => {$($(
        // It takes every register that may hold an argument, as the next library's function of this
        // name may have more of them than ours.
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $name(a: Word, b: Word, c: Word, d: Word, e: Word, f: Word) -> c_int {
            #[inline(always)]
            unsafe fn serve(words: [Word; 6]) -> c_int {
                let [$($argument,)* ..] = words;
                $(let $argument = $argument as $type;)*
                // SAFETY: the program meets the contract of the function that this replaces.
                unsafe { $body }
            }

            // Out of line, so that the usual path saves no register for it.
            #[cold]
            #[inline(never)]
            unsafe extern "C-unwind" fn decide(a: Word, b: Word, c: Word, d: Word, e: Word, f: Word) -> c_int {
                // SAFETY: both are functions of this name, whose contract the program meets.
                unsafe {
                    if replaces(Function::$name.family()) {
                        return serve([a, b, c, d, e, f]);
                    }
                    Function::$name.next().get::<AnyFunction>()(a, b, c, d, e, f)
                }
            }

            // SAFETY: both have the same contract.
            unsafe {
                if const { is_guarded(Function::$name) } && !is_known_replaced(Function::$name.family()) {
                    return decide(a, b, c, d, e, f);
                }
                serve([a, b, c, d, e, f])
            }
        }
    )*)*};
}

//! The wrappers of libgomp's functions. Each copy of libgomp has a set of its own, so a wrapper
//! never has to guess which copy its caller meant.

use std::ffi::{c_long, c_uint, c_void};
use std::{mem, ptr};

use crate::runtime::{COPIES, RUNTIMES, Runtime};

/// The code of a parallel region, which every thread of the team runs.
type Body = unsafe extern "C-unwind" fn(*mut c_void);

/// What [`watched`] is given in place of the body's own argument.
struct Region {
    body: Body,
    data: *mut c_void,
    runtime: &'static Runtime,
}

/// A body that reports when each thread starts and ends.
unsafe extern "C-unwind" fn watched(region: *mut c_void) {
    // SAFETY: `run_region` passed it, and does not return before the team has ended.
    let Region { body, data, runtime } = unsafe { region.cast::<Region>().read() };
    runtime.thread_starts();
    // SAFETY: libgomp was asked to make this call.
    unsafe { body(data) };
    runtime.thread_arrives();
}

#[inline(always)]
fn run_region(mut region: Region, start: impl FnOnce(Body, *mut c_void)) {
    let Region { body, data, runtime } = region;
    let is_watched = runtime.region_starts();
    if is_watched {
        start(watched, (&raw mut region).cast())
    } else {
        start(body, data)
    }
    runtime.thread_leaves(is_watched);
}

/// Defines a function's wrapper in a module of its name.
macro_rules! wrapper {
    ($name:ident($($argument:ident: $type:ty),*) -> $result:ty, |$runtime:ident, $next:ident| $body:expr) => {
        #[allow(non_snake_case)]
        mod $name {
            use super::*;

            type Signature = unsafe extern "C-unwind" fn($($type),*) -> $result;

            #[inline(never)]
            #[allow(clippy::too_many_arguments)]
            unsafe fn shared($($argument: $type,)* $runtime: &'static Runtime) -> $result {
                let next = ptr::with_exposed_provenance::<c_void>($runtime.function(Entry::$name));
                // SAFETY: it is libgomp's function of this name, whose contract the caller meets.
                unsafe {
                    let $next = mem::transmute::<*const c_void, Signature>(next);
                    $body
                }
            }

            unsafe extern "C-unwind" fn of<const COPY: usize>($($argument: $type),*) -> $result {
                // SAFETY: it has the same contract.
                unsafe { shared($($argument,)* &RUNTIMES[COPY]) }
            }

            pub fn address(copy: usize) -> usize {
                let all: [Signature; COPIES] =
                    [of::<0>, of::<1>, of::<2>, of::<3>, of::<4>, of::<5>, of::<6>, of::<7>];
                all[copy] as usize
            }
        }
    };
}

macro_rules! entries {
    (
        regions { $($region:ident($($argument:ident: $type:ty),*);)* }
        barriers { $($barrier:ident() -> $result:ty;)* }
    ) => {
        /// A function of libgomp's that has a wrapper.
        #[derive(Clone, Copy)]
        #[allow(non_camel_case_types)]
        pub enum Entry {
            $($region,)*
            $($barrier,)*
        }

        impl Entry {
            pub const ALL: &[Entry] = &[$(Entry::$region,)* $(Entry::$barrier,)*];

            pub fn name(self) -> &'static str {
                [$(stringify!($region),)* $(stringify!($barrier),)*][self as usize]
            }

            /// The address of its wrapper for this copy.
            pub fn wrapper(self, runtime: &Runtime) -> usize {
                match self {
                    $(Entry::$region => $region::address(runtime.index()),)*
                    $(Entry::$barrier => $barrier::address(runtime.index()),)*
                }
            }
        }

        $(wrapper! {
            $region(body: Body, data: *mut c_void, threads: c_uint, $($argument: $type,)* flags: c_uint) -> (),
            |runtime, next| run_region(Region { body, data, runtime }, |body, data| {
                next(body, data, threads, $($argument,)* flags);
            })
        })*

        $(wrapper! {
            $barrier() -> $result,
            |runtime, next| {
                runtime.thread_arrives();
                let result = next();
                runtime.thread_leaves(true);
                result
            }
        })*
    };
}

entries! {
    // The arguments between the number of threads and the flags.
    regions {
        GOMP_parallel();
        GOMP_parallel_sections(count: c_uint);
        GOMP_parallel_loop_static(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_dynamic(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_guided(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_nonmonotonic_dynamic(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_nonmonotonic_guided(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_runtime(start: c_long, end: c_long, step: c_long);
        GOMP_parallel_loop_nonmonotonic_runtime(start: c_long, end: c_long, step: c_long);
        GOMP_parallel_loop_maybe_nonmonotonic_runtime(start: c_long, end: c_long, step: c_long);
    }
    barriers {
        GOMP_barrier() -> ();
        GOMP_loop_end() -> ();
        GOMP_sections_end() -> ();
        GOMP_barrier_cancel() -> bool;
        GOMP_loop_end_cancel() -> bool;
        GOMP_sections_end_cancel() -> bool;
    }
}

impl Entry {
    pub fn named(name: &str) -> Option<Entry> {
        Entry::ALL.iter().copied().find(|entry| entry.name() == name)
    }
}

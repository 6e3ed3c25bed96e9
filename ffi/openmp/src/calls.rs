//! The wrappers of libgomp's functions. Each copy of libgomp has a set of its own, so a wrapper
//! never has to guess which copy its caller meant.

use std::arch::naked_asm;
use std::ffi::{c_long, c_uint, c_void};
use std::{mem, ptr};

use locks_interpose::{Call, Target, look_and_jump};

use crate::region::{Body, Region};
use crate::runtime::{COPIES, RUNTIMES, Runtime};

/// Defines `address`, which picks one copy's instance of the wrapper called `of`.
macro_rules! address_of_each_copy {
    ($signature:ty) => {
        pub fn address(copy: usize) -> usize {
            let all: [$signature; COPIES] =
                [of::<0>, of::<1>, of::<2>, of::<3>, of::<4>, of::<5>, of::<6>, of::<7>];
            all[copy] as usize
        }
    };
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

            address_of_each_copy!(Signature);
        }
    };
}

/// Defines a wrapper that only reports while the spin count is lowered, so that this can end during a
/// long region. It leaves by a jump, since the arguments of some functions differ with libgomp's version.
macro_rules! reminder {
    ($name:ident) => {
        #[allow(non_snake_case)]
        mod $name {
            use super::*;

            extern "C" fn report<const COPY: usize>(_: &mut Call) -> Target {
                report_on_the_way(&RUNTIMES[COPY], Entry::$name)
            }

            #[unsafe(naked)]
            unsafe extern "C" fn slow_way<const COPY: usize>() {
                look_and_jump!(report::<COPY>)
            }

            #[unsafe(naked)]
            unsafe extern "C" fn of<const COPY: usize>() {
                naked_asm!(
                    ".cfi_startproc",
                    #[cfg(target_arch = "x86_64")]
                    "cmp byte ptr [rip + {all} + {is_lowered}], 0; jne {slow_way}
                     jmp [rip + {all} + {function}]",
                    #[cfg(target_arch = "aarch64")]
                    "adrp x16, {all} + {is_lowered}; ldrb w16, [x16, :lo12:{all} + {is_lowered}]
                     cbz w16, 2f; b {slow_way}
                     2: adrp x16, {all} + {function}; ldr x16, [x16, :lo12:{all} + {function}]; br x16",
                    ".cfi_endproc",
                    all = sym RUNTIMES,
                    is_lowered = const Runtime::offset_of_is_lowered(COPY),
                    function = const Runtime::offset_of_function(COPY, Entry::$name),
                    slow_way = sym slow_way::<COPY>,
                )
            }

            address_of_each_copy!(unsafe extern "C" fn());
        }
    };
}

#[inline(never)]
fn report_on_the_way(runtime: &Runtime, entry: Entry) -> Target {
    runtime.thread_arrives();
    ptr::with_exposed_provenance_mut(runtime.function(entry))
}

macro_rules! entries {
    (
        regions { $($region:ident($($argument:ident: $type:ty),*);)* }
        starts { $($start:ident($($start_argument:ident: $start_type:ty),*);)* }
        end { $end:ident(); }
        barriers { $($barrier:ident() -> $result:ty;)* }
        others { $($other:ident;)* }
    ) => {
        /// A function of libgomp's that has a wrapper.
        #[derive(Clone, Copy)]
        #[allow(non_camel_case_types)]
        pub enum Entry {
            $($region,)*
            $($start,)*
            $end,
            $($barrier,)*
            $($other,)*
        }

        impl Entry {
            pub const ALL: &[Entry] = &[
                $(Entry::$region,)* $(Entry::$start,)* Entry::$end, $(Entry::$barrier,)* $(Entry::$other,)*
            ];

            pub fn name(self) -> &'static str {
                [
                    $(stringify!($region),)* $(stringify!($start),)* stringify!($end),
                    $(stringify!($barrier),)* $(stringify!($other),)*
                ][self as usize]
            }

            /// The address of its wrapper for this copy.
            pub fn wrapper(self, runtime: &Runtime) -> usize {
                match self {
                    $(Entry::$region => $region::address(runtime.index()),)*
                    $(Entry::$start => $start::address(runtime.index()),)*
                    Entry::$end => $end::address(runtime.index()),
                    $(Entry::$barrier => $barrier::address(runtime.index()),)*
                    $(Entry::$other => $other::address(runtime.index()),)*
                }
            }
        }

        $(wrapper! {
            $region(body: Body, data: *mut c_void, threads: c_uint, $($argument: $type,)* flags: c_uint) -> (),
            |runtime, next| Region { body, data, runtime }.run(|body, data| {
                next(body, data, threads, $($argument,)* flags);
            })
        })*

        $(wrapper! {
            $start(body: Body, data: *mut c_void, threads: c_uint $(, $start_argument: $start_type)*) -> (),
            |runtime, next| Region { body, data, runtime }.start(|body, data| {
                next(body, data, threads, $($start_argument),*);
            })
        })*

        wrapper! { $end() -> (), |runtime, next| Region::end(runtime, || next()) }

        $(wrapper! {
            $barrier() -> $result,
            |runtime, next| runtime.barrier(|| next())
        })*

        $(reminder!($other);)*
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
    // The same for a split region, which has no flags.
    starts {
        GOMP_parallel_start();
        GOMP_parallel_sections_start(count: c_uint);
        GOMP_parallel_loop_static_start(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_dynamic_start(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_guided_start(start: c_long, end: c_long, step: c_long, chunk: c_long);
        GOMP_parallel_loop_runtime_start(start: c_long, end: c_long, step: c_long);
    }
    end {
        GOMP_parallel_end();
    }
    barriers {
        GOMP_barrier() -> ();
        GOMP_loop_end() -> ();
        GOMP_sections_end() -> ();
        GOMP_barrier_cancel() -> bool;
        GOMP_loop_end_cancel() -> bool;
        GOMP_sections_end_cancel() -> bool;
    }
    // What a region without barriers may wait in, or may keep its team waiting for.
    others {
        GOMP_task;
        GOMP_taskloop;
        GOMP_taskloop_ull;
        GOMP_ordered_start;
        GOMP_doacross_wait;
        GOMP_doacross_ull_wait;
        GOMP_critical_start;
        GOMP_critical_name_start;
        GOMP_atomic_start;
        omp_set_lock;
        omp_set_lock_;
    }
}

impl Entry {
    pub fn named(name: &str) -> Option<Entry> {
        Entry::ALL.iter().copied().find(|entry| entry.name() == name)
    }
}

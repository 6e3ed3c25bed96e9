//! The process that `locks bench` measures: plain pthread calls, on whatever the loader bound.

use std::cell::UnsafeCell;
use std::ffi::CStr;
use std::process::ExitCode;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{mem, process, thread};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Section;
use crate::{output, supervise};

#[derive(clap::Args)]
pub struct Args {
    threads: usize,
    section: Section,
    millis: u64,
}

/// What the worker prints.
#[derive(Deserialize, Serialize)]
pub struct Tally {
    /// The file that defines `pthread_mutex_lock`.
    pub provider: String,
    /// How often each thread went through the critical section.
    pub passages: Vec<usize>,
    /// What the counter inside it reached, which is their sum if the lock excludes.
    pub counted: usize,
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
}

#[repr(align(128))]
struct OwnLine<T>(T);

struct Shared {
    mutex: OwnLine<UnsafeCell<libc::pthread_mutex_t>>,
    /// A counter and the state of some work. They are atomic only so that a broken lock gives a
    /// wrong count, and not undefined behaviour.
    guarded: OwnLine<[AtomicUsize; 2]>,
    stop: OwnLine<AtomicBool>,
}

// SAFETY: only the pthread calls touch the mutex, and they are made for many threads.
unsafe impl Sync for Shared {}

static SHARED: Shared = Shared {
    mutex: OwnLine(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER)),
    guarded: OwnLine([const { AtomicUsize::new(0) }; 2]),
    stop: OwnLine(AtomicBool::new(false)),
};

pub fn main(args: Args) -> Result<ExitCode> {
    let start = Barrier::new(args.threads + 1);
    // This thread stays alive, so that no lock can take its shortcut for a lone thread.
    let tally = thread::scope(|scope| {
        let spawn = |_| {
            let contender =
                thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, || {
                    start.wait();
                    contend(args.section)
                });
            // Returning would wait for those at the barrier.
            contender.unwrap_or_else(|error| {
                output::tell(format_args!("cannot start {} threads: {error}", args.threads));
                process::exit(1)
            })
        };
        let contenders: Vec<_> = (0..args.threads).map(spawn).collect();
        let (began, cpu_before) = (Instant::now(), supervise::cpu_time(libc::RUSAGE_SELF));
        start.wait();
        thread::sleep(Duration::from_millis(args.millis));
        SHARED.stop.0.store(true, Relaxed);
        let passages = contenders.into_iter().map(|thread| thread.join().expect("it cannot panic"));
        Tally {
            passages: passages.collect(),
            wall_seconds: began.elapsed().as_secs_f64(),
            cpu_seconds: (supervise::cpu_time(libc::RUSAGE_SELF) - cpu_before).as_secs_f64(),
            counted: SHARED.guarded.0[0].load(Relaxed),
            provider: provider(),
        }
    });
    output::print_json(&tally)?;
    Ok(ExitCode::SUCCESS)
}

/// Goes through the critical section until told to stop, and at least once.
fn contend(Section { inside, outside }: Section) -> usize {
    let (mutex, [counter, state]) = (SHARED.mutex.0.get(), &SHARED.guarded.0);
    let (mut passages, mut own) = (0, 1);
    loop {
        // SAFETY: the mutex is static and initialised.
        unsafe { libc::pthread_mutex_lock(mutex) };
        let seen = counter.load(Relaxed);
        if inside > 0 {
            state.store(work(state.load(Relaxed), inside), Relaxed);
        }
        counter.store(seen + 1, Relaxed);
        // SAFETY: this thread holds the mutex.
        unsafe { libc::pthread_mutex_unlock(mutex) };
        own = work(own, outside);
        passages += 1;
        if SHARED.stop.0.load(Relaxed) {
            return passages;
        }
    }
}

/// Steps of arithmetic that each need the one before, and take about a nanosecond.
fn work(mut value: usize, steps: u32) -> usize {
    for _ in 0..steps {
        value = value.wrapping_mul(1_664_525).wrapping_add(1);
        // SAFETY: there is no instruction. It only keeps the compiler from merging steps or
        // moving accesses across them.
        unsafe {
            std::arch::asm!("/* {0} */", inout(reg) value, options(nostack, preserves_flags))
        };
    }
    value
}

fn provider() -> String {
    // SAFETY: zeros are a valid `Dl_info`, and on success it names a loaded file by a C string.
    unsafe {
        let mut info: libc::Dl_info = mem::zeroed();
        let function = libc::dlsym(libc::RTLD_DEFAULT, c"pthread_mutex_lock".as_ptr());
        if libc::dladdr(function, &mut info) == 0 || info.dli_fname.is_null() {
            return "this executable".into();
        }
        CStr::from_ptr(info.dli_fname).to_string_lossy().into_owned()
    }
}

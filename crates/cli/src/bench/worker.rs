//! The process that `locks bench` measures.

use std::ffi::CStr;
use std::process::ExitCode;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{mem, process, thread};

use anyhow::Result;
use locks_launch::supervise;
use locks_simulator::Pthread;
use locks_simulator::workload::{Latency, Run, Section, Workload};
use locks_status::PreloadState;
use serde::{Deserialize, Serialize};

use crate::output;

#[derive(clap::Args)]
pub struct Args {
    threads: usize,
    section: Section,
    millis: u64,
    #[arg(value_parser = |text: &str| serde_json::from_str::<Workload>(text))]
    workload: Workload,
}

/// What the worker prints.
#[derive(Deserialize, Serialize)]
pub struct Tally {
    /// The file that defines the workload's lock.
    pub provider: String,
    /// Whether our preload was loaded, but forwarded the calls.
    pub stood_aside: bool,
    /// How many passages each thread made, or how the lock failed to exclude.
    pub passages: Result<Vec<usize>, String>,
    pub latency: Option<Latency>,
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
}

pub fn main(args: Args) -> Result<ExitCode> {
    let run = &Run::new(args.workload, args.section, args.threads);
    let pthread = &*Pthread::new(args.threads);
    let start = &Barrier::new(args.threads + 1);
    // This thread stays alive, so that no lock can take its shortcut for a lone thread.
    let tally = thread::scope(|scope| {
        let spawn = |me| {
            let contender =
                thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, move || {
                    start.wait();
                    pthread.run(run, me)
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
        pthread.stop();
        let counts = contenders.into_iter().map(|thread| thread.join().expect("it cannot panic"));
        let counts: Vec<_> = counts.collect();
        Tally {
            passages: run.passages(&counts),
            latency: counts[0].latency,
            wall_seconds: began.elapsed().as_secs_f64(),
            cpu_seconds: (supervise::cpu_time(libc::RUSAGE_SELF) - cpu_before).as_secs_f64(),
            provider: provider(match args.workload {
                Workload::ReadWrite { .. } => c"pthread_rwlock_rdlock",
                _ => c"pthread_mutex_lock",
            }),
            stood_aside: locks_status::preload_state(process::id())
                == Some(PreloadState::StandingAside),
        }
    });
    output::print_json(&tally)?;
    Ok(ExitCode::SUCCESS)
}

fn provider(function: &CStr) -> String {
    // SAFETY: zeros are a valid `Dl_info`, and on success it names a loaded file by a C string.
    unsafe {
        let mut info: libc::Dl_info = mem::zeroed();
        let function = libc::dlsym(libc::RTLD_DEFAULT, function.as_ptr());
        if libc::dladdr(function, &mut info) == 0 || info.dli_fname.is_null() {
            return "this executable".into();
        }
        CStr::from_ptr(info.dli_fname).to_string_lossy().into_owned()
    }
}

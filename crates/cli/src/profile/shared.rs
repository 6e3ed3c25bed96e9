//! The memory that the profiled processes count into.
//!
//! It is a file without a name, which they open through our descriptor in `/proc`. So it needs no
//! directory, survives a program that closes its descriptors, and leaves nothing behind.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd};
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use locks_blocking::internal::rough_now;
use locks_profile_layout::{MAGIC, Region, VARIABLE};
use memmap2::MmapRaw;

pub struct Shared {
    mapping: MmapRaw,
    path: String,
    _file: File,
}

impl Shared {
    pub fn create(walk_stacks: bool) -> Result<Shared> {
        let file = sealed_file(size_of::<Region>() as u64)?;
        let process = fs::read_link("/proc/self").context("/proc is not mounted")?;
        let path = format!("/proc/{}/fd/{}", process.display(), file.as_raw_fd());
        let shared = Shared { mapping: MmapRaw::map_raw(&file)?, path, _file: file };
        let header = &shared.region().header;
        header.scale.set(clock_scale());
        header.walk_stacks.set(walk_stacks.into());
        header.magic.set(MAGIC);
        Ok(shared)
    }

    pub fn region(&self) -> &Region {
        // SAFETY: the mapping has a region's size for good, and any bytes are a valid region.
        unsafe { &*self.mapping.as_ptr().cast() }
    }

    /// The time, as the processes have it.
    pub fn now(&self) -> u64 {
        self.region().header.nanos(rough_now())
    }

    /// Tells `command` and its descendants where to count.
    pub fn pass_to(&self, command: &mut Command) {
        command.env(VARIABLE.trim_end_matches('='), &self.path);
    }
}

/// Zeros that nobody can truncate under a mapping.
fn sealed_file(size: u64) -> io::Result<File> {
    let checked = |result| if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) };
    let flags = libc::MFD_ALLOW_SEALING | libc::MFD_CLOEXEC;
    // SAFETY: the name is a C string, nothing else owns the new descriptor, the seal is an
    // integer, and neither disposition of the signal runs any code.
    unsafe {
        let file =
            File::from_raw_fd(checked(libc::memfd_create(c"locks-profile".as_ptr(), flags))?);
        // Under `ulimit -f` this is to be an error, and not our death.
        let disposition = libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        let sized = file.set_len(size);
        libc::signal(libc::SIGXFSZ, disposition);
        sized?;
        checked(libc::fcntl(file.as_raw_fd(), libc::F_ADD_SEALS, libc::F_SEAL_SHRINK))?;
        Ok(file)
    }
}

/// Nanoseconds in 2³² units of the rough clock, to about a part in ten thousand.
fn clock_scale() -> u64 {
    // Of several paired readings, the quickest was not interrupted.
    let both = || {
        let read = |_| (rough_now(), Instant::now(), rough_now());
        let quickest = (0..8).map(read).min_by_key(|(before, _, after)| after.abs_diff(*before));
        quickest.map(|(before, exact, after)| (before.midpoint(after), exact)).expect("8 readings")
    };
    let (rough_start, start) = both();
    thread::sleep(Duration::from_millis(1));
    let (rough_end, end) = both();
    (((end - start).as_nanos() << 32) / u128::from(rough_end.abs_diff(rough_start).max(1))) as u64
}

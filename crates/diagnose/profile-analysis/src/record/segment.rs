//! The memory that the profiled processes count into.
//!
//! It is a System V segment, and is marked for removal as soon as it is made. Linux still lets such
//! a segment be attached by its id, which `/proc/PID/maps` shows. So it needs no directory and no
//! descriptor, is open to its user and root only, and leaves nothing behind.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};
use std::{io, mem, process, ptr, thread};

use anyhow::{Context, Result, bail, ensure};
pub use locks_blocking::internal::rough_now as now;
use locks_process::{Mapping, Proc};
use locks_profile_layout::{Count, MAGIC, ROOMY, Region};

const SIZE: usize = size_of::<Region>();

/// A region that this process has attached.
pub struct Segment {
    id: i32,
    start: *const Region,
}

fn checked(result: i32) -> io::Result<i32> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

impl Segment {
    /// A new one, for programs that are yet to start.
    pub fn create(walk_stacks: bool) -> io::Result<Segment> {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call only fills in `limit`.
        unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
        if limit.rlim_cur < ROOMY {
            return Err(io::Error::other("`ulimit -v` allows under 4 GiB of address space"));
        }
        let flags = libc::IPC_CREAT | libc::SHM_NORESERVE | 0o600;
        // SAFETY: the calls take integers, and removal takes no status.
        let segment = unsafe {
            let id = checked(libc::shmget(libc::IPC_PRIVATE, SIZE, flags))?;
            let segment = Segment::attach(id);
            libc::shmctl(id, libc::IPC_RMID, ptr::null_mut());
            segment?
        };
        let header = &segment.region().header;
        header.scale.set(clock_scale());
        header.no_stacks.set((!walk_stacks).into());
        header.processes_apart.set(1);
        header.magic.set(MAGIC);
        Ok(segment)
    }

    /// The one that a running process records in, if any. This thread joins that process's IPC
    /// namespace.
    pub fn of_process(pid: u32) -> Result<Option<Segment>> {
        const DENIED: &str =
            "only its user or root may (and only root, once it has changed its user)";
        let proc = Proc::ours();
        let mappings = match proc.mappings(pid) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                bail!("there is no such process")
            }
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => bail!(DENIED),
            mappings => mappings?,
        };
        let mut of_our_size =
            mappings.iter().filter(|it| it.size().abs_diff(SIZE as u64) < 1 << 16);
        let Some(id) = of_our_size.find_map(Mapping::private_segment) else { return Ok(None) };
        if proc.namespace(pid, "ipc") != proc.namespace(process::id(), "ipc") {
            // SAFETY: the descriptor is open for the length of the call.
            let enter =
                |file: File| checked(unsafe { libc::setns(file.as_raw_fd(), libc::CLONE_NEWIPC) });
            File::open(proc.path(pid, "ns/ipc"))
                .and_then(enter)
                .context("it is in a container that we may not enter")?;
        }
        let segment = match Segment::attach(id) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => bail!(DENIED),
            segment => segment.context("its recording cannot be attached")?,
        };
        let header = &segment.region().header;
        ensure!(header.magic.get() == MAGIC, "its recording is damaged, or of another version");
        if header.scale.get() == 0 {
            header.scale.set(clock_scale());
        }
        Ok(Some(segment))
    }

    fn attach(id: i32) -> io::Result<Segment> {
        // SAFETY: the status is integers and outlives the call, and the kernel picks the address.
        unsafe {
            let mut status: libc::shmid_ds = mem::zeroed();
            checked(libc::shmctl(id, libc::IPC_STAT, &raw mut status))?;
            if status.shm_segsz != SIZE {
                return Err(io::Error::other("it is of another version"));
            }
            match libc::shmat(id, ptr::null(), 0) {
                failed if failed as isize == -1 => Err(io::Error::last_os_error()),
                start => Ok(Segment { id, start: start.cast() }),
            }
        }
    }

    /// What a program must find in its environment to record here.
    pub fn id(&self) -> i32 {
        self.id
    }

    /// The name of the lock that the program was started on, if that made the segment itself.
    pub fn lock(&self) -> String {
        let name = Count::unpack(&self.region().header.lock).take_while(|&byte| byte != 0);
        String::from_utf8_lossy(&name.collect::<Vec<_>>()).into()
    }

    /// Whether no process has left any kind of object to glibc.
    pub fn has_every_family(&self) -> bool {
        self.region().header.left_out.get() == 0
    }

    pub(super) fn region(&self) -> &Region {
        // SAFETY: the mapping has a region's size until the drop, and any bytes are a valid region.
        unsafe { &*self.start }
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: no reference into the mapping outlives `self`.
        unsafe { libc::shmdt(self.start.cast()) };
    }
}

/// Nanoseconds in 2³² units of the rough clock, to about a part in ten thousand.
fn clock_scale() -> u64 {
    // Of several paired readings, the quickest was not interrupted.
    let both = || {
        let read = |_| (now(), Instant::now(), now());
        let quickest = (0..8).map(read).min_by_key(|(before, _, after)| after.abs_diff(*before));
        quickest.map(|(before, exact, after)| (before.midpoint(after), exact)).expect("8 readings")
    };
    let (rough_start, start) = both();
    thread::sleep(Duration::from_millis(1));
    let (rough_end, end) = both();
    (((end - start).as_nanos() << 32) / u128::from(rough_end.abs_diff(rough_start).max(1))) as u64
}

//! The stacks of threads that are running, of which `/proc` says nothing.
//!
//! Each gets a performance event on its own CPU time, which fires once. The kernel copies the
//! registers and the top of the stack in the timer's interrupt, so the thread is never stopped.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd};
use std::time::{Duration, Instant};

use memmap2::{MmapOptions, MmapRaw};
use perf_event_open_sys::{bindings as perf, ioctls, perf_event_open};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::StackCopy;

/// How much of a stack is copied, and the buffer that has room for that.
const STACK_BYTES: u32 = 12 << 10;
const BUFFER_BYTES: usize = 16 << 10;
/// The event fires when the thread has run for this long. Our own work may have taken its core or
/// that of a rival, and by then that has worn off.
const PERIOD_NS: u64 = 250_000;
/// In the kernel's numbering for x86-64: rdx, rsi, rdi, rbp, rsp, rip and r10.
const REGISTERS: u64 = 0b11_1111 << 3 | 1 << 18;

/// A thread as it was caught.
pub struct Caught {
    /// Its stack.
    pub top: StackCopy,
    /// If it was in the kernel, the registers that hold the first arguments of a system call. The
    /// kernel does not say which call that is, if any.
    pub arguments: Option<[u64; 4]>,
}

/// Each of `threads` that runs within `patience`. Only root may catch one while it is in the kernel.
///
/// It fails where performance events are not allowed: by `kernel.perf_event_paranoid` above 2, or
/// by a container's filter. It is for x86-64 only.
pub fn catch_running(threads: &[u32], patience: Duration) -> io::Result<Vec<(u32, Caught)>> {
    if !cfg!(target_arch = "x86_64") {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let mut events = Vec::new();
    for &thread in threads {
        match Event::arm(thread, true).or_else(|_| Event::arm(thread, false)) {
            Err(error) if error.raw_os_error() == Some(libc::ESRCH) => {}
            event => events.push((thread, event?)),
        }
    }
    let deadline = Instant::now() + patience;
    let caught = |(thread, event): (u32, Event)| Some((thread, event.wait(deadline)?));
    Ok(events.into_iter().filter_map(caught).collect())
}

struct Event {
    file: File,
    /// A page of the kernel's, and then the samples.
    buffer: MmapRaw,
}

impl Event {
    fn arm(thread: u32, in_kernel: bool) -> io::Result<Event> {
        let mut attributes = perf::perf_event_attr {
            type_: perf::PERF_TYPE_SOFTWARE,
            size: size_of::<perf::perf_event_attr>() as u32,
            config: perf::PERF_COUNT_SW_CPU_CLOCK.into(),
            sample_type: (perf::PERF_SAMPLE_REGS_USER | perf::PERF_SAMPLE_STACK_USER).into(),
            sample_regs_user: REGISTERS,
            sample_stack_user: STACK_BYTES,
            ..Default::default()
        };
        attributes.__bindgen_anon_1.sample_period = PERIOD_NS;
        attributes.__bindgen_anon_2.wakeup_events = 1;
        attributes.set_disabled(1);
        attributes.set_exclude_kernel((!in_kernel).into());
        attributes.set_exclude_hv(1);
        let flags = perf::PERF_FLAG_FD_CLOEXEC.into();
        // SAFETY: the attributes are as large as they say. A descriptor that the call gives is new.
        let file = match unsafe { perf_event_open(&mut attributes, thread as i32, -1, -1, flags) } {
            ..0 => return Err(io::Error::last_os_error()),
            // SAFETY: as above.
            descriptor => unsafe { File::from_raw_fd(descriptor) },
        };
        let size = rustix::param::page_size() + BUFFER_BYTES;
        let buffer = MmapOptions::new().len(size).map_raw(&file)?;
        // SAFETY: the request takes an integer: how many times the event may fire.
        match unsafe { ioctls::REFRESH(file.as_raw_fd(), 1) } {
            ..0 => Err(io::Error::last_os_error()),
            _ => Ok(Event { file, buffer }),
        }
    }

    fn wait(self, deadline: Instant) -> Option<Caught> {
        let left = Timespec::try_from(deadline.saturating_duration_since(Instant::now())).ok()?;
        let mut ready = [PollFd::new(&self.file, PollFlags::IN)];
        poll(&mut ready, Some(&left))
            .ok()
            .filter(|_| ready[0].revents().contains(PollFlags::IN))?;
        // SAFETY: the range is the aligned rest of the mapping. The kernel has written what the poll
        // reported, and writes no more, as the event fires once.
        let words = unsafe {
            let samples = self.buffer.as_ptr().add(rustix::param::page_size());
            std::slice::from_raw_parts(samples.cast::<u64>(), BUFFER_BYTES / 8)
        };
        let (&[header, _abi, rdx, rsi, rdi, rbp, sp, pc, r10, size], rest) =
            words.split_first_chunk()?;
        // The room for the stack is followed by how much of it was filled.
        let (stack, &[filled, ..]) = rest.split_at_checked(size as usize / 8)? else { return None };
        let words = stack.get(..filled as usize / 8)?.to_vec();
        let mode = (header >> 32) as u32 & perf::PERF_RECORD_MISC_CPUMODE_MASK;
        (header as u32 == perf::PERF_RECORD_SAMPLE).then_some(Caught {
            top: StackCopy { pc, sp, frame_pointer: Some(rbp), words, is_live: false },
            arguments: (mode == perf::PERF_RECORD_MISC_KERNEL).then_some([rdi, rsi, rdx, r10]),
        })
    }
}

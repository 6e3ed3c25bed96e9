//! Time limits, and ways to line threads up.

use std::panic::resume_unwind;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::Duration;

/// Longer than any wait should take, however loaded the machine is.
pub const AGES: Duration = Duration::from_secs(120);
/// A timeout that is meant to run out.
pub const MOMENT: Duration = Duration::from_millis(3);

/// Runs `test` on a thread called `name`, and fails if it hangs.
pub fn in_time<R: Send + 'static>(name: &str, test: impl FnOnce() -> R + Send + 'static) -> R {
    let (running, ended) = channel::<()>();
    let thread = thread::Builder::new().name(name.into()).spawn(move || {
        let _running = running;
        test()
    });
    assert_eq!(ended.recv_timeout(AGES), Err(RecvTimeoutError::Disconnected), "{name} hangs");
    thread.unwrap().join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Waits for what another thread is about to do.
pub fn until(mut done: impl FnMut() -> bool) {
    while !done() {
        thread::sleep(Duration::from_micros(100));
    }
}

/// Starts `wait` on a new thread, and returns once the kernel shows that thread asleep or ended.
#[cfg(target_os = "linux")]
pub fn start_waiter<'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    wait: impl FnOnce() + Send + 'scope,
) {
    let (announce, announced) = channel();
    scope.spawn(move || {
        announce.send(std::fs::canonicalize("/proc/thread-self").unwrap()).unwrap();
        wait();
    });
    let status = announced.recv().unwrap().join("status");
    // Several sightings in a row, as a thread can also sleep briefly on its way to the wait.
    let mut sightings = 0;
    until(|| {
        let awake = std::fs::read_to_string(&status).is_ok_and(|text| !text.contains("State:\tS"));
        sightings = if awake { 0 } else { sightings + 1 };
        sightings == 5
    });
}

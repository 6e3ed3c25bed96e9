//! Results that others measured on large machines, and whether the simulation finds their order.
//! Nothing in it was fitted to them. `--nocapture` shows the figures.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::time::Duration;

use locks_blocking::internal::{ALL, Futex, Kernel, Sleep};
use locks_catalog::Name;
use locks_primitives::Ordering::SeqCst;
use locks_primitives::{Bell, Padded, ReadModifyWrite, ReadWrite, Register, Shared};

use crate::engine::{NANOSECOND, compute};
use crate::memory::Simulated;
use crate::scenario::simulate_objects;
use crate::subject::Objects;
use crate::workload::Workload;
use crate::{Machine, Scenario, Subject, simulate};

type M = Simulated;

struct Setting(Machine, Scenario);

impl Setting {
    fn new(preset: &str, [cores, sockets]: [usize; 2], threads: usize, section: &str) -> Setting {
        let machine = Machine::preset(preset).unwrap().resized(Some(cores), Some(sockets)).unwrap();
        let scenario = Scenario::new(Workload::Mutex, section.parse().unwrap(), threads);
        Setting(machine, Scenario { time: Some(Duration::from_millis(5)), ..scenario })
    }

    fn glibc(&self) -> f64 {
        simulate(&self.0, Subject::Glibc, &self.1).unwrap().rate()
    }

    fn bare(&self, name: &str) -> f64 {
        simulate(&self.0, Subject::Bare(Name::parse(name).unwrap()), &self.1).unwrap().rate()
    }

    fn model(&self, lock: &dyn Objects) -> f64 {
        simulate_objects(&self.0, lock, &self.1).unwrap().rate()
    }
}

/// Test-and-test-and-set as it is usually published, without the back-off that `ttas` has.
struct PlainTtas(Padded<Register<bool>>);

impl Objects for PlainTtas {
    fn lock(&self, _: usize) {
        while M::test_and_set(&self.0, SeqCst) {
            Simulated::<false>::wait_until(Bell::of(self), || !M::read(&self.0, SeqCst));
        }
    }

    fn unlock(&self, _: usize) {
        M::write(&self.0, false, SeqCst);
    }
}

/// nsync's mutex, for writers. Waiters queue under a spin bit and sleep on words of their own. While
/// one that has been woken is on its way, unlocks wake no other.
struct Nsync {
    word: Padded<Register<u32>>,
    queue: RefCell<VecDeque<usize>>,
    asleep: Vec<Padded<Register<u32>>>,
}

const HELD: u32 = 1;
const QUEUE_BUSY: u32 = 2;
const QUEUED: u32 = 4;
const ON_ITS_WAY: u32 = 8;

impl Nsync {
    fn replace(&self, old: u32, new: u32) -> bool {
        M::compare_and_swap(&self.word, old, new, SeqCst).is_ok()
    }

    fn back_off(tries: &mut u32) {
        if *tries < 7 {
            compute(NANOSECOND << *tries)
        } else {
            M::yield_now()
        }
        *tries += 1;
    }
}

impl Objects for Nsync {
    fn lock(&self, me: usize) {
        let (mut tries, mut woken) = (0, 0);
        let mut taken = self.replace(0, HELD);
        while !taken {
            let word = M::read(&self.word, SeqCst);
            if word & HELD == 0 {
                taken = self.replace(word, word & !woken | HELD);
            } else if word & QUEUE_BUSY == 0
                && self.replace(word, word & !woken | QUEUE_BUSY | QUEUED)
            {
                M::write(&self.asleep[me], 1, SeqCst);
                let join = if woken == 0 { VecDeque::push_back } else { VecDeque::push_front };
                join(&mut self.queue.borrow_mut(), me);
                M::rmw(&self.word, SeqCst, |word| Some(word & !QUEUE_BUSY));
                while M::read(&self.asleep[me], SeqCst) != 0 {
                    M::futex_wait(&self.asleep[me], 1, Sleep::until(None));
                }
                (tries, woken) = (0, ON_ITS_WAY);
            }
            if !taken {
                Self::back_off(&mut tries);
            }
        }
    }

    fn unlock(&self, _: usize) {
        let mut tries = 0;
        let mut released = self.replace(HELD, 0);
        while !released {
            let word = M::read(&self.word, SeqCst);
            if word & (QUEUED | ON_ITS_WAY) != QUEUED {
                released = self.replace(word, word - HELD);
            } else if word & QUEUE_BUSY == 0
                && self.replace(word, word & !HELD | QUEUE_BUSY | ON_ITS_WAY)
            {
                let first = self.queue.borrow_mut().pop_front().unwrap();
                let emptied = if self.queue.borrow().is_empty() { QUEUED } else { 0 };
                M::rmw(&self.word, SeqCst, |word| Some(word & !(QUEUE_BUSY | emptied)));
                M::swap(&self.asleep[first], 0, SeqCst);
                M::futex_wake(Futex::of(&*self.asleep[first]), 1, ALL);
                return;
            }
            if !released {
                Self::back_off(&mut tries);
            }
        }
    }
}

/// justine.lol/mutex: 30 threads on a 96-core Threadripper. nsync 2.7x glibc, the spin lock 0.5x.
fn bare_counter_over_glibc(lock: &dyn Objects) -> f64 {
    let setting = Setting::new("milan", [96, 1], 30, "0/0");
    setting.model(lock) / setting.glibc()
}

#[test]
fn on_a_bare_counter_nsync_beats_glibc_and_a_spin_lock() {
    let asleep = (0..30).map(|_| Shared::INIT).collect();
    let nsync = Nsync { word: Shared::INIT, queue: RefCell::default(), asleep };
    let [nsync, spin] = [&nsync as _, &PlainTtas(Shared::INIT) as _].map(bare_counter_over_glibc);
    println!("nsync {nsync:.1}x, test-and-test-and-set {spin:.1}x");
    assert!(nsync > 1.5 && nsync > 1.5 * spin);
}

/// The simulation has this order wrong. If it comes right, `docs/simulator.md` has a miss too many.
#[test]
#[should_panic = "known miss"]
fn known_miss_on_a_bare_counter_glibc_beats_a_spin_lock() {
    let spin = bare_counter_over_glibc(&PlainTtas(Shared::INIT));
    assert!(spin < 1.0, "known miss: the spin lock is {spin:.1}x glibc, where 0.5x was published");
}

/// folly's SmallLocksBenchmark.cpp: 32 threads on two Broadwells with 56 hardware threads, and loops
/// of 100 and 1,000 turns that take about 0.6 ns each. Spin locks 0.33x and 1.05x, a queue lock 1.8x.
#[test]
fn with_work_between_sections_a_queue_lock_beats_glibc_and_the_spin_locks() {
    let setting = Setting::new("broadwell", [56, 2], 32, "60/600");
    let rates = [setting.bare("tas"), setting.bare("ttas"), setting.bare("mcs")];
    let [tas, ttas, mcs] = rates.map(|rate| rate / setting.glibc());
    println!("tas {tas:.1}x, ttas {ttas:.1}x, mcs {mcs:.1}x");
    assert!(tas < 1.0 && tas < ttas && ttas < mcs && mcs > 1.0);
}

/// The CNA patches to Linux, April 2020: 142 threads on four sockets, 1.6 to 2.1x an MCS lock.
#[test]
fn on_four_sockets_cna_beats_mcs() {
    let setting = Setting::new("broadwell", [144, 4], 142, "100/400");
    let gain = setting.bare("cna") / setting.bare("mcs");
    println!("cna {gain:.1}x mcs");
    assert!(gain > 1.1);
}

/// Mellor-Crummey and Scott (1991).
#[test]
fn test_and_set_collapses_the_ticket_lock_decays_and_mcs_stays_flat() {
    let rate = |name, cores| Setting::new("graviton3", [cores, 1], cores, "100/400").bare(name);
    let [tas, ticket, mcs] = ["tas", "ticket", "mcs"].map(|name| rate(name, 64) / rate(name, 8));
    println!("64 cores over 8: tas {tas:.1}, ticket {ticket:.1}, mcs {mcs:.1}");
    assert!(tas < 0.25 && (tas..0.7).contains(&ticket) && (0.9..1.1).contains(&mcs));
}

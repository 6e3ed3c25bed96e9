//! The read-write lock.

use locks_blocking::internal::Preference::{self, Alternating, Readers, Writers, WritersStrictly};
use locks_check::Property::{SafeExecution, StarvationFreedom};
use locks_check::companions::Role::{self, *};
use locks_check::companions::RwLockScenario;

use crate::companions::Staged;
use crate::fault::Fault;
use crate::fault::Slip::{DropTimer, SkipUpdate, SkipWake};
use crate::scenario::{Scenario, Stage};
use crate::thorough;

fn once(preference: Preference, roles: &'static [Role]) -> Staged<RwLockScenario> {
    Staged(RwLockScenario(preference, roles))
}

/// Each process plays its role as often as it likes.
#[derive(Clone, Copy, Debug)]
struct Endless(Preference, &'static [Role]);

impl Scenario for Endless {
    type State = <Staged<RwLockScenario> as Scenario>::State;

    fn processes(self) -> usize {
        self.1.len()
    }

    fn repeats(self) -> bool {
        true
    }

    fn run<M: Stage>(self, state: &Self::State, me: usize) {
        once(self.0, self.1).run::<M>(state, me);
    }
}

#[test]
fn readers_and_writers_exclude_each_other() {
    once(Readers, &[Rereader, TryWriter]).holds_with_store_buffers();
    once(Readers, &[Writer, Writer]).holds_with_store_buffers();
    once(Writers, &[Writer, TimedWriter]).holds();
    once(Alternating, &[Upgrader, Writer]).holds();
    once(Alternating, &[Upgrader, Upgrader]).holds();
    once(Alternating, &[Upgrader, Reader]).holds();
    once(Readers, &[Lender, Borrower, TryWriter]).holds();
}

#[test]
fn a_reader_and_a_writer_wait_for_each_other() {
    once(Readers, &[Reader, LastWriter]).holds();
    once(WritersStrictly, &[Reader, TimedWriter]).holds();
    once(Alternating, &[Downgrader, TimedReader]).holds();
    if thorough() {
        once(Readers, &[Reader, Writer]).holds_with_store_buffers();
        once(Readers, &[Writer, Writer, Writer]).holds();
        once(Writers, &[FirstReader, Writer, Writer]).holds();
        once(Readers, &[FirstReader, Writer, TimedWriter]).holds();
    }
}

#[test]
fn a_reader_joins_its_own_holds() {
    once(Readers, &[NestedReader, Writer]).holds();
    once(Alternating, &[NestedReader, Writer]).holds();
    once(Alternating, &[TimedUpgrader, Writer]).holds();
    once(Alternating, &[TimedUpgrader, Reader]).holds();
}

#[test]
fn a_fair_unlock_keeps_the_lock_for_nobody_who_is_not_coming() {
    once(Alternating, &[FairWriter, TimedWriter]).holds();
    once(Alternating, &[FairWriter, FairWriter]).holds();
    once(Alternating, &[FairReader, Writer]).holds();
    if thorough() {
        once(Alternating, &[FairWriter, Writer, Writer]).holds();
    }
}

/// The other kinds let one side starve the other, as glibc's do. Fair unlocks are left out, as the
/// checker's count of offers wraps at two, and a waiter can then miss one and need its timer.
#[test]
fn nobody_starves_in_endless_runs() {
    Endless(Readers, &[Writer, Writer]).holds();
    Endless(Alternating, &[FirstReader, Writer]).holds();
    Endless(Alternating, &[Upgrader, Upgrader]).holds();
    if thorough() {
        Endless(Alternating, &[Upgrader, FirstReader]).holds();
        Endless(Alternating, &[Upgrader, Writer]).holds();
    }
}

#[test]
fn a_waiter_that_stops_blocks_nobody() {
    once(Readers, &[Reader, Writer]).survives_a_stall();
    Endless(Readers, &[Writer, Writer]).survives_a_stall();
    Endless(Alternating, &[FirstReader, Writer]).survives_a_stall();
    if thorough() {
        once(WritersStrictly, &[FirstReader, Writer, Writer]).survives_a_stall();
    }
}

#[test]
fn the_lock_orders_what_it_guards() {
    once(Readers, &[Rereader, Writer]).on_loom().unwrap();
    once(Alternating, &[Upgrader, Reader]).on_loom().unwrap();
    once(Alternating, &[FairWriter, Downgrader]).on_loom().unwrap();
    once(Readers, &[Lender, Borrower, Writer]).on_loom().unwrap();
}

#[test]
fn faults_in_the_read_write_lock_are_caught() {
    let upgrading = once(Alternating, &[Upgrader, Writer]);
    upgrading.catches(Fault(SkipWake, "rwlock/mod.rs", 0), StarvationFreedom);
    // The reader's row stays off the list that writers go through.
    let unlisted = Fault(SkipUpdate, "table.rs", 1);
    once(Readers, &[Reader, TryWriter]).catches(unlisted, SafeExecution);
    let pair = Endless(Alternating, &[FirstReader, Writer]);
    let timeless = Fault(DropTimer, "rwlock/wait.rs", 0);
    let report = timeless.plant(|| pair.explore(&pair.check().stalls(true)));
    assert!(report.violation(locks_check::Property::StallTolerance).is_some(), "{report}");
}

//! The table: one entry for each lock that is not a composition.

use locks_atomic::{
    Anderson, BurnsExecutive, Clh, Cna, GraunkeThakkar, Hemlock, Lottery, Malthusian, Mcs,
    Reciprocating, Tas, TasBounded, Ticket, Ttas,
};
use locks_blocking::{Adaptive, FutexMutex, Os, SemaphoreLock};
use locks_primitives::{Algorithm, Ids};
use locks_register::{Bakery, Filter, OneBit};
use locks_two_process::{Dekker, Peterson, WantAsymmetric, WantPriority, YangAnderson};

use crate::Fairness::{BoundedBypass, FirstComeFirstServed, TwiceEach, UnboundedBypass};
use crate::Growth::{Constant, Linear, Polynomial, Quadratic, Unbounded};
use crate::Progress::{DeadlockFree, GivenAtomicRmw, ProcessZeroOnly, StarvationFree};
use crate::name::Layers;
use crate::visit::{Alone, Queue, Registers, TwoProcess};
use crate::{Claims, Primitives, Visitor};

/// A lock that is not a composition.
pub(crate) struct Entry {
    pub name: &'static str,
    /// The compositions that go over it.
    pub fits: &'static [Layers],
    pub claims: Claims,
}

macro_rules! table {
    ($(
        $number:literal $name:literal => $lock:ty, $shape:ident, [$($primitive:ident),+],
        $progress:expr, $fairness:expr, [$space:expr, $lone:expr, $cc:expr, $dsm:expr],
        $summary:literal;
    )+) => {
        pub(crate) const TABLE: &[Entry] = &[$(Entry {
            name: $name,
            fits: $shape::FITS,
            claims: {
                let primitives = Primitives::READ_WRITE$(.and(Primitives::$primitive))+;
                Claims {
                    summary: $summary,
                    primitives,
                    progress: $progress,
                    fairness: $fairness,
                    space: $space,
                    lone_steps: $lone,
                    remote_cc: $cc,
                    remote_dsm: $dsm,
                    most_processes: <$lock as Algorithm>::MOST_PROCESSES,
                    needs_ids: <<$lock as Algorithm>::Ids as Ids>::COUNT > 0,
                    process_private: primitives.contains(Primitives::FUTEX),
                }
            },
        }),+];

        const _: () = {
            let mut place = 0;
            $(assert!($number == place, "an entry's number is its place"); place += 1;)+
            assert!(place == TABLE.len());
        };

        pub(crate) fn visit<M, V>(entry: usize, layers: Layers, visitor: V) -> V::Output
        where
            M: Os,
            V: Visitor<M>,
        {
            match entry {
                $($number => $shape::visit::<M, $lock, V>(layers, visitor),)+
                _ => unreachable!("a name is made only from an entry"),
            }
        }
    };
}

// The numbers are stored in shared memory, so a new lock goes at the end. The four costs are
// space, the steps of a lone passage, and remote references with and without coherent caches.
table! {
    0 "adaptive" => Adaptive, Alone, [TEST_AND_SET, SWAP, COMPARE_AND_SWAP, FETCH_AND_ADD, FUTEX],
        StarvationFree, UnboundedBypass, [Constant, Constant, Unbounded, Unbounded],
        "The default: spins while that pays, then sleeps, and serves overdue waiters in turn";
    1 "futex-mutex" => FutexMutex, Alone, [SWAP, COMPARE_AND_SWAP, FUTEX],
        DeadlockFree, UnboundedBypass, [Constant, Constant, Unbounded, Unbounded],
        "The three-state futex lock, which never spins";
    2 "semaphore" => SemaphoreLock, Alone, [SWAP, COMPARE_AND_SWAP, FETCH_AND_ADD, FUTEX],
        StarvationFree, FirstComeFirstServed, [Constant, Constant, Linear, Unbounded],
        "A first-in first-out counting semaphore with one permit";

    3 "peterson" => Peterson, TwoProcess, [READ_WRITE],
        StarvationFree, FirstComeFirstServed, [Constant, Constant, Constant, Unbounded],
        "Two flags and a victim: the last to arrive waits";
    4 "dekker" => Dekker, TwoProcess, [READ_WRITE],
        StarvationFree, UnboundedBypass, [Constant, Constant, Constant, Unbounded],
        "The first lock: two flags, and a turn that says who gives way";
    5 "want-asymmetric" => WantAsymmetric, TwoProcess, [READ_WRITE],
        ProcessZeroOnly, UnboundedBypass, [Constant, Constant, Unbounded, Unbounded],
        "Two bits, the fewest possible; side 1 always gives way";
    6 "want-priority" => WantPriority, TwoProcess, [READ_WRITE],
        StarvationFree, UnboundedBypass, [Constant, Constant, Constant, Unbounded],
        "Two flags and a priority that alternates";
    7 "yang-anderson" => YangAnderson, TwoProcess, [READ_WRITE],
        StarvationFree, FirstComeFirstServed, [Linear, Constant, Constant, Constant],
        "Two processes, each spinning on a word of its own";

    8 "filter" => Filter, Registers, [READ_WRITE],
        StarvationFree, UnboundedBypass, [Linear, Quadratic, Polynomial, Unbounded],
        "Peterson's lock for n: each of n - 1 levels holds one process back";
    9 "bakery" => Bakery, Registers, [READ_WRITE],
        StarvationFree, FirstComeFirstServed, [Linear, Linear, Linear, Unbounded],
        "Lamport's numbered tickets, from registers with one writer each";
    10 "one-bit" => OneBit, Registers, [READ_WRITE],
        ProcessZeroOnly, UnboundedBypass, [Linear, Linear, Unbounded, Unbounded],
        "One bit for each process, the least that reads and writes allow";

    11 "tas" => Tas, Alone, [TEST_AND_SET],
        DeadlockFree, UnboundedBypass, [Constant, Constant, Unbounded, Unbounded],
        "One bit that every waiter keeps trying to set";
    12 "ttas" => Ttas, Alone, [TEST_AND_SET],
        DeadlockFree, UnboundedBypass, [Constant, Constant, Unbounded, Unbounded],
        "Test-and-set that reads first and backs off after a lost race";
    13 "tas-bounded" => TasBounded, Alone, [TEST_AND_SET],
        StarvationFree, BoundedBypass, [Linear, Linear, Unbounded, Unbounded],
        "Test-and-set whose holder hands over in the cyclic order of ids";
    14 "ticket" => Ticket, Queue, [FETCH_AND_ADD],
        StarvationFree, FirstComeFirstServed, [Constant, Constant, Linear, Unbounded],
        "Two counters: draw a ticket and wait until it is served";
    15 "anderson" => Anderson, Queue, [FETCH_AND_ADD],
        StarvationFree, FirstComeFirstServed, [Linear, Constant, Constant, Unbounded],
        "A ring of slots, with one waiter spinning on each";
    16 "graunke-thakkar" => GraunkeThakkar, Queue, [SWAP],
        StarvationFree, FirstComeFirstServed, [Linear, Constant, Constant, Unbounded],
        "A queue in which each waits for its predecessor to flip a flag";
    17 "clh" => Clh, Queue, [SWAP],
        StarvationFree, FirstComeFirstServed, [Linear, Constant, Constant, Unbounded],
        "A queue in which each spins on its predecessor's node, then adopts it";
    18 "mcs" => Mcs, Queue, [SWAP, COMPARE_AND_SWAP],
        StarvationFree, FirstComeFirstServed, [Linear, Constant, Constant, Constant],
        "A linked queue in which each spins on its own node";
    19 "burns-executive" => BurnsExecutive, Alone, [GENERAL_RMW],
        GivenAtomicRmw, UnboundedBypass, [Constant, Constant, Unbounded, Unbounded],
        "One variable of n/2 + 10 values (a reconstruction)";
    20 "lottery" => Lottery, Alone, [GENERAL_RMW, COINS],
        DeadlockFree, UnboundedBypass, [Constant, Constant, Unbounded, Unbounded],
        "Rabin's randomized lock in 12 values (a reconstruction)";

    21 "cna" => Cna, Queue, [SWAP, COMPARE_AND_SWAP],
        StarvationFree, UnboundedBypass, [Linear, Constant, Linear, Linear],
        "MCS that prefers waiters on the holder's NUMA node";
    22 "hemlock" => Hemlock, Queue, [SWAP, COMPARE_AND_SWAP],
        StarvationFree, FirstComeFirstServed, [Linear, Constant, Constant, Unbounded],
        "A queue without nodes: each waits for its predecessor's one flag";
    23 "reciprocating" => Reciprocating, Queue, [SWAP, COMPARE_AND_SWAP],
        StarvationFree, TwiceEach, [Linear, Constant, Constant, Constant],
        "Arrivals stack up, and enter in batches, the latest first";
    24 "malthusian" => Malthusian, Queue, [SWAP, COMPARE_AND_SWAP],
        StarvationFree, UnboundedBypass, [Linear, Constant, Constant, Constant],
        "MCS that sets surplus waiters aside, so that few circulate";
}

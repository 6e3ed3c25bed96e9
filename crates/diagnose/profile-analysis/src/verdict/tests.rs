//! Verdicts on made-up profiles.

use super::*;
use crate::saved::{Hold, Identity, Unmeasured};

const MS: u64 = 1_000_000;

/// A run of one second on two busy cores, in which a tenth of the acquisitions waited.
fn run(threads: u64, wait_ms: u64, acquisitions: u64, [own, preempted]: [u64; 2]) -> Profile {
    let (wait_ns, mean_ns, contended) = (wait_ms * MS, own + preempted, acquisitions / 10);
    let hold =
        Some(Hold { samples: 100, mean_ns, mean_preempted_ns: preempted, longest_ns: mean_ns });
    Profile {
        threads,
        thread_ns: threads * 1000 * MS,
        wall_ns: 1000 * MS,
        cpu_ns: 2000 * MS,
        wait_ns,
        other_futex_ns: Some(0),
        mutexes: vec![Lock { wait_ns, acquisitions, contended, hold, ..Lock::default() }],
        ..Profile::default()
    }
}

fn after(mut profile: Profile, change: impl FnOnce(&mut Profile)) -> Verdict {
    change(&mut profile);
    verdict(&profile).0
}

fn of(threads: u64, wait_ms: u64, acquisitions: u64, hold: [u64; 2]) -> Verdict {
    verdict(&run(threads, wait_ms, acquisitions, hold)).0
}

#[test]
fn the_verdict_follows_the_share_and_the_holds() {
    assert_eq!(of(4, 1500, 5_000_000, [50, 0]), Verdict::LockMayHelp);
    assert_eq!(of(4, 1500, 900, [1_000_000, 0]), Verdict::HeldTooLong);
    assert_eq!(of(4, 20, 5_000_000, [50, 0]), Verdict::NotTheProblem);
    assert_eq!(of(1, 0, 0, [50, 0]), Verdict::NotTheProblem);
    assert_eq!(of(4, 1500, 30_000, [5_000, 0]), Verdict::NotTheProblem);
    assert_eq!(of(4, 1500, 200_000, [2_000, 3_000]), Verdict::LockMayHelp);
    assert_eq!(of(4, 1500, 90_000, [10_000, 0]), Verdict::HeldTooLong);
}

#[test]
fn idle_threads_hide_no_contention_and_preemption_makes_none() {
    assert_eq!(of(500, 1500, 5_000_000, [50, 0]), Verdict::LockMayHelp);
    assert_eq!(of(10, 3000, 900, [5_000, 1_000_000]), Verdict::NotTheProblem);
    assert_eq!(of(10, 3000, 30_000, [5_000, 20_000]), Verdict::NotTheProblem);
    assert_eq!(of(10, 3000, 5_000_000, [50, 100]), Verdict::LockMayHelp);
    assert_eq!(of(10, 3000, 900, [5_000, 0]), Verdict::NotTheProblem);
}

#[test]
fn time_outs_and_long_holds_count_by_their_part_of_the_waiting() {
    let hammered = |change: fn(&mut Lock)| {
        after(run(8, 4000, 5_000_000, [50, 0]), |profile| change(&mut profile.mutexes[0]))
    };
    fn time_out(lock: &mut Lock, total_ms: u64, longest_ms: u64) {
        (lock.failed_waits, lock.failed_wait_ns) = (10_000, total_ms * MS);
        lock.longest_wait_ns = longest_ms * MS;
    }
    assert_eq!(hammered(|lock| time_out(lock, 600, 500)), Verdict::LockMayHelp);
    assert_eq!(hammered(|lock| time_out(lock, 3000, 10)), Verdict::LockMayHelp);
    assert_eq!(hammered(|lock| time_out(lock, 3000, 500)), Verdict::HeldTooLong);
    assert_eq!(hammered(|lock| lock.behind_long_ns = 3000 * MS), Verdict::HeldTooLong);
    assert_eq!(hammered(|lock| lock.behind_doubtful_ns = 3000 * MS), Verdict::LockMayHelp);
}

#[test]
fn other_work_on_the_machine_does_not_change_it() {
    for stretch in [1, 3, 8] {
        let pool = after(run(5, 30 * stretch * stretch, 100_000, [200, 0]), |profile| {
            (profile.wall_ns, profile.cpu_ns) = (stretch * 1000 * MS, 1000 * MS);
            profile.mutexes[0].contended = 100;
            profile.signals.push(Lock { hand_offs: 30_000, ..Lock::default() });
        });
        assert_eq!(pool, Verdict::LockMayHelp, "{stretch} times as long");
    }
}

#[test]
fn no_all_clear_rests_on_what_was_not_seen_but_trouble_shows_all_the_same() {
    let gaps: [fn(&mut Profile); 5] = [
        |profile| profile.left_out.push(Kind::Rwlock),
        |profile| profile.other_futex_ns = None,
        |profile| profile.other_futex_ns = Some(1000 * MS),
        |profile| profile.samples = Some(5),
        |profile| {
            profile.unmeasured.push(Unmeasured {
                name: "a".into(),
                pid: 1,
                cpu_ns: 0,
                threads: Some(2),
            })
        },
    ];
    for gap in gaps {
        assert_eq!(after(run(4, 20, 1000, [50, 0]), gap), Verdict::NothingMeasured);
        assert_eq!(after(run(4, 1500, 900, [MS, 0]), gap), Verdict::HeldTooLong);
    }
}

#[test]
fn sampled_waiting_is_contention() {
    let sampled = |holder_asleep_ns| {
        after(run(8, 7000, 0, [0, 0]), |profile| {
            let (id, wait_ns) =
                (Identity { kind: Kind::Monitor, ..Identity::default() }, profile.wait_ns);
            profile.mutexes = vec![Lock {
                id,
                sampled: true,
                contended: 9,
                wait_ns,
                holder_asleep_ns,
                ..Lock::default()
            }];
        })
    };
    assert_eq!([None, Some(6000 * MS)].map(sampled), [Verdict::Contended, Verdict::HeldTooLong]);
}

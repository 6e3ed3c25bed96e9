//! The opening sentence: how much time locks cost, and whether another lock would get it back.

use super::saved::{Kind, Lock, Profile, Verdict, total};
use super::words::{count, percent, plural, time};

/// A hold longer than this outlasts a sleep and a wake-up, so how a lock waits no longer matters.
const LONG_HOLD_NS: f64 = 20_000.0;
/// The most that a lock adds to an acquisition: a cache miss, and if contended a sleep and a wake.
const PASSAGE_NS: f64 = 100.0;
const CONTENDED_NS: f64 = 5_000.0;
/// What a hand-off costs a thread that has gone to sleep for it.
const HAND_OFF_NS: f64 = 10_000.0;
/// Less than this part of anything is not worth acting on.
const NOTABLE: f64 = 0.1;

/// `loaded` says whether any process had the library.
pub fn judge(profile: &Profile, loaded: bool) -> (Verdict, String) {
    if !loaded {
        let sentence = "Nothing was measured, as no process loaded the profiler.";
        return (Verdict::NothingMeasured, sentence.into());
    }
    let (verdict, mut summary) = judge_locks(profile);
    if verdict != Verdict::NotTheProblem {
        return (verdict, summary);
    }
    let unseen = total(profile.unmeasured.iter().map(|process| process.cpu_ns));
    if !profile.unmeasured.is_empty() && (profile.threads == 0 || unseen > profile.cpu_ns / 2) {
        let names = profile.unmeasured_names();
        return (
            Verdict::NothingMeasured,
            format!("There is no verdict, as the work was not measured: it was done in {names}."),
        );
    }
    let hand_offs = total(profile.signals.iter().map(|signal| signal.hand_offs));
    if hand_offs as f64 * HAND_OFF_NS >= NOTABLE * profile.wall_ns.max(1) as f64 {
        let rate = count((hand_offs as f64 * 1e9 / profile.wall_ns.max(1) as f64) as u64);
        let summary = format!(
            "Threads waited little for locks, but handed work over {rate} times a second, so how they \
             wait is likely to matter: try `locks tune`."
        );
        return (Verdict::LockMayHelp, summary);
    }
    let barriers = profile.signals.iter().filter(|signal| signal.id.kind == Kind::Barrier);
    let bare = profile.other_futex_ns.unwrap_or(0);
    for (nanos, place) in [
        (total(barriers.map(|it| it.wait_ns)), "at barriers, for the slowest thread"),
        (bare, "on bare futexes, which are not examined"),
    ] {
        if nanos as f64 >= NOTABLE * profile.thread_ns.max(profile.wall_ns).max(1) as f64 {
            summary += &format!(" But threads waited {} {place}.", time(nanos));
        }
    }
    (verdict, summary)
}

/// What most of the waiting was for, in the plural.
fn noun(profile: &Profile) -> String {
    let waited =
        |kind| total(profile.mutexes.iter().filter(|it| it.id.kind == kind).map(|it| it.wait_ns));
    let kinds = [Kind::Mutex, Kind::Rwlock, Kind::Spinlock, Kind::Semaphore];
    let kind = kinds.into_iter().find(|&kind| waited(kind) > profile.wait_ns / 10 * 9);
    plural(kind.map_or("lock", Kind::noun))
}

fn judge_locks(profile: &Profile) -> (Verdict, String) {
    if profile.threads == 0 {
        let sentence = "The program locked no pthread mutex and no other pthread lock, so those are \
                        not the problem and another lock will not help.";
        return (Verdict::NotTheProblem, sentence.into());
    }
    let behind = |cause: &dyn Fn(&Lock) -> bool| {
        let mutexes = profile.mutexes.iter().filter(|mutex| cause(mutex));
        mutexes.map(|mutex| mutex.wait_ns as f64).sum::<f64>() > profile.wait_ns as f64 / 2.0
    };
    let handing_over = sum(profile, |lock| lock.contended as f64 * HAND_OFF_NS);
    let hammered = sum(profile, lock_cost) >= NOTABLE * profile.cpu_ns as f64
        || handing_over >= NOTABLE * profile.wall_ns.min(profile.cpu_ns) as f64;
    let saturated = |mutex: &Lock| {
        let at_once = mutex.locks.clamp(1, profile.threads);
        held(mutex) > at_once as f64 * profile.wall_ns as f64 / 2.0
    };
    // A mutex cannot cost the run more than the time for which it is in use, however many wait.
    let in_use = sum(profile, held) + sum(profile, lock_cost) + profile.dropped.wait_ns as f64;
    let (verdict, cause) = if !waited_much(profile) {
        (Verdict::NotTheProblem, "")
    } else if behind(&is_stuck) {
        (Verdict::HeldTooLong, "mostly in waits that timed out or never ended, ")
    } else if !hammered && behind(&lacks_a_core) {
        (Verdict::NotTheProblem, "but for lack of a free core, ")
    } else if in_use < NOTABLE * profile.cpu_ns.min(profile.wall_ns) as f64 {
        (Verdict::NotTheProblem, "but those were seldom in use, ")
    } else if behind(&|mutex| own_hold(mutex) > LONG_HOLD_NS || !hammered && saturated(mutex)) {
        (Verdict::HeldTooLong, "mostly behind long holds, ")
    } else if !hammered && profile.dropped.wait_ns <= profile.wait_ns / 2 {
        (Verdict::NotTheProblem, "but in few passages, ")
    } else {
        (Verdict::LockMayHelp, "mostly behind short holds, ")
    };
    let advice = match verdict {
        Verdict::LockMayHelp => "another lock is likely to help: try `locks tune`",
        Verdict::HeldTooLong => "another lock is unlikely to help: hold them for less time",
        _ => "locks are not the problem and another lock is unlikely to help",
    };
    let (waited, lived) = (profile.wait_ns, profile.thread_ns.max(profile.wait_ns));
    let (share, waited, lived) = (percent(waited, lived), time(waited), time(lived));
    let locks = noun(profile);
    let sentence = format!(
        "Threads spent {share} of their time waiting for {locks} ({waited} of {lived}), {cause}so {advice}."
    );
    (verdict, sentence)
}

/// Whether the longest waits may be ones that failed: a deadlock, or time-outs behind a long hold.
fn is_stuck(mutex: &Lock) -> bool {
    let failed = mutex.failed_waits as f64 * mutex.longest_wait_ns as f64;
    mutex.longest_wait_ns as f64 > LONG_HOLD_NS && failed > mutex.wait_ns as f64 / 2.0
}

/// The mean hold, less the time for which the holder was preempted.
fn own_hold(mutex: &Lock) -> f64 {
    mutex.hold.map_or(0, |hold| hold.mean_ns.saturating_sub(hold.mean_preempted_ns)) as f64
}

fn waited_much(profile: &Profile) -> bool {
    let [wait, lived, cpu, wall] =
        [profile.wait_ns, profile.thread_ns, profile.cpu_ns, profile.wall_ns].map(|ns| ns as f64);
    // Idle threads can make any share of the lifetimes small, so the work and the run count too.
    wait > 0.0 && wait >= NOTABLE * lived.min(cpu.max(wall))
}

/// With more threads than cores, a preempted holder may stand by for milliseconds while the cores
/// do other work.
fn lacks_a_core(mutex: &Lock) -> bool {
    let own = own_hold(mutex);
    own < LONG_HOLD_NS && mutex.hold.is_some_and(|hold| hold.mean_preempted_ns as f64 > own)
}

fn held(mutex: &Lock) -> f64 {
    mutex.acquisitions as f64 * own_hold(mutex)
}

/// The most time that the choice of lock can decide.
fn lock_cost(mutex: &Lock) -> f64 {
    mutex.acquisitions as f64 * PASSAGE_NS + mutex.contended as f64 * CONTENDED_NS
}

/// Adds up `part` for the mutexes that have a part in the waiting.
fn sum(profile: &Profile, part: fn(&Lock) -> f64) -> f64 {
    let least = profile.wait_ns / 10 / profile.mutexes.len().max(1) as u64;
    profile.mutexes.iter().filter(|mutex| mutex.wait_ns > least).map(part).sum()
}

#[cfg(test)]
mod tests {
    use super::super::saved::Hold;
    use super::*;

    /// A run of one second on two busy cores, in which a tenth of the acquisitions waited.
    fn verdict(
        threads: u64,
        wait_ms: u64,
        acquisitions: u64,
        [own, preempted]: [u64; 2],
    ) -> Verdict {
        let (second, wait_ns, mean_ns) = (1_000_000_000, wait_ms * 1_000_000, own + preempted);
        let hold =
            Some(Hold { samples: 100, mean_ns, mean_preempted_ns: preempted, longest_ns: mean_ns });
        let contended = acquisitions / 10;
        let profile = Profile {
            threads,
            thread_ns: threads * second,
            wall_ns: second,
            cpu_ns: 2 * second,
            wait_ns,
            mutexes: vec![Lock { wait_ns, acquisitions, contended, hold, ..Lock::default() }],
            ..Profile::default()
        };
        judge(&profile, true).0
    }

    #[test]
    fn the_verdict_follows_the_share_and_the_holds() {
        assert_eq!(verdict(4, 1500, 5_000_000, [50, 0]), Verdict::LockMayHelp);
        assert_eq!(verdict(4, 1500, 900, [1_000_000, 0]), Verdict::HeldTooLong);
        assert_eq!(verdict(4, 20, 5_000_000, [50, 0]), Verdict::NotTheProblem);
        assert_eq!(verdict(1, 0, 0, [50, 0]), Verdict::NotTheProblem);
        assert_eq!(verdict(4, 1500, 30_000, [5_000, 0]), Verdict::NotTheProblem);
        assert_eq!(verdict(4, 1500, 200_000, [2_000, 3_000]), Verdict::LockMayHelp);
        assert_eq!(verdict(4, 1500, 90_000, [10_000, 0]), Verdict::HeldTooLong);
    }

    #[test]
    fn idle_threads_hide_no_contention_and_preemption_makes_none() {
        assert_eq!(verdict(500, 1500, 5_000_000, [50, 0]), Verdict::LockMayHelp);
        assert_eq!(verdict(10, 3000, 900, [5_000, 1_000_000]), Verdict::NotTheProblem);
        assert_eq!(verdict(10, 3000, 30_000, [5_000, 20_000]), Verdict::NotTheProblem);
        assert_eq!(verdict(10, 3000, 5_000_000, [50, 100]), Verdict::LockMayHelp);
        assert_eq!(verdict(10, 3000, 900, [5_000, 0]), Verdict::NotTheProblem);
    }
}

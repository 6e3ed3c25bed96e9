//! What most of the waiting for locks came from.
//!
//! Other work on the machine stretches a run and its waits, and has holders preempted. So rates are
//! taken by CPU time where they can be, and a hold is long only by what the holder itself did.

use locks_profile_layout::LONG_HOLD;

use super::NOTABLE;
use crate::saved::{Kind, Lock, Profile, total};

const LONG_HOLD_NS: f64 = LONG_HOLD as f64;
/// The most that a lock adds to an acquisition: a cache miss, and if contended a sleep and a wake.
const PASSAGE_NS: f64 = 100.0;
const CONTENDED_NS: f64 = 5_000.0;
/// What a hand-off costs a thread that has gone to sleep for it.
const HAND_OFF_NS: f64 = 10_000.0;
const FEWEST_SAMPLED_WAITS: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// Waits that timed out or never ended.
    Stuck,
    LongHolds,
    ShortHolds,
    /// It was sampled, and the holders were not seen to sleep.
    Unknown,
    /// Holders were preempted, and the cores had other work.
    NoCore,
    SeldomInUse,
    FewPassages,
}

impl Cause {
    pub fn of(profile: &Profile) -> Cause {
        let is_most = |part: &dyn Fn(&Lock) -> f64| {
            profile.mutexes.iter().map(part).sum::<f64>() > profile.wait_ns as f64 / 2.0
        };
        let all_if = |applies: bool, lock: &Lock| if applies { lock.wait_ns as f64 } else { 0.0 };
        let hammered = sum(profile, lock_cost) >= NOTABLE * profile.cpu_ns.max(1) as f64
            || sum(profile, |lock| lock.contended as f64 * HAND_OFF_NS)
                >= NOTABLE * busy_ns(profile);
        let is_calm = !hammered && hand_off_rate(profile).is_none();
        // Time-outs on a hammered lock say only that they are short.
        let stuck = |lock: &Lock| {
            let longest = if is_calm { LONG_HOLD } else { profile.wall_ns / 4 };
            if lock.longest_wait_ns > longest { lock.failed_wait_ns as f64 } else { 0.0 }
        };
        let held = |lock: &Lock| held(lock, profile.threads, is_calm);
        let long = |lock: &Lock| match lock.sampled {
            true => behind_sleepers(profile, lock, is_calm),
            false => behind_long(lock, is_calm).max(all_if(own_hold(lock) > LONG_HOLD_NS, lock)),
        };
        let saturated = |lock: &Lock| {
            let at_once = lock.locks.clamp(1, profile.threads.max(1));
            all_if(!hammered && held(lock) > at_once as f64 * profile.wall_ns as f64 / 2.0, lock)
        };
        // A lock cannot cost the run more than the time for which it is in use, however many wait.
        let in_use =
            sum(profile, |lock| held(lock) + lock_cost(lock)) + profile.dropped.wait_ns as f64;
        let rows = || profile.mutexes.iter().filter(|it| it.sampled);
        let sampled = total(rows().map(|it| it.wait_ns));
        // A look or two may find a short wait by chance.
        let is_sure = total(rows().map(|it| it.contended)) >= FEWEST_SAMPLED_WAITS
            || rows().any(|it| it.longest_wait_ns != 0);
        let has_sampled = is_sure && super::is_much(profile, sampled);
        let is_seldom = in_use < NOTABLE * profile.cpu_ns.min(profile.wall_ns) as f64;
        if is_most(&stuck) {
            Cause::Stuck
        } else if (has_sampled || !is_seldom)
            && is_most(&|lock| long(lock).max(saturated(lock)).max(stuck(lock)))
        {
            Cause::LongHolds
        } else if !is_seldom
            && sampled <= profile.wait_ns / 2
            && (hammered || profile.dropped.wait_ns > profile.wait_ns / 2)
        {
            Cause::ShortHolds
        } else if has_sampled {
            Cause::Unknown
        } else if is_most(&|lock| all_if(lacks_a_core(lock), lock)) {
            Cause::NoCore
        } else if is_seldom {
            Cause::SeldomInUse
        } else {
            Cause::FewPassages
        }
    }
}

/// How often a second threads handed work over, if that is often enough to matter.
pub fn hand_off_rate(profile: &Profile) -> Option<u64> {
    let hand_offs = total(profile.signals.iter().map(|signal| signal.hand_offs)) as f64;
    (hand_offs * HAND_OFF_NS >= NOTABLE * busy_ns(profile))
        .then(|| (hand_offs * 1e9 / profile.wall_ns.max(1) as f64) as u64)
}

/// How long the run would have taken with the machine to itself, as far as can be told. A program
/// that is nearly idle has a tenth of its time counted, so that little work does not seem much.
fn busy_ns(profile: &Profile) -> f64 {
    profile.cpu_ns.clamp(profile.wall_ns / 10, profile.wall_ns).max(1) as f64
}

/// The mean hold, less the time for which the holder was preempted.
fn own_hold(lock: &Lock) -> f64 {
    lock.hold.map_or(0, |hold| hold.mean_ns.saturating_sub(hold.mean_preempted_ns)) as f64
}

/// The holder of a lock that is taken very often is sure to be preempted now and then.
fn behind_long(lock: &Lock, is_calm: bool) -> f64 {
    let doubtful = if is_calm { lock.behind_doubtful_ns } else { 0 };
    total([lock.behind_long_ns, doubtful]).min(lock.wait_ns) as f64
}

/// The sampled waiting during which the holder slept. Where holders are unknown, they did if the
/// program hardly ran.
fn behind_sleepers(profile: &Profile, lock: &Lock, is_calm: bool) -> f64 {
    let hardly_ran = is_calm && profile.cpu_ns < profile.wall_ns / 20;
    let unknown = if hardly_ran && lock.id.kind != Kind::Gil { lock.wait_ns } else { 0 };
    lock.holder_asleep_ns.unwrap_or(unknown) as f64
}

/// The least time for which it was held. The mean can miss a few long holds among many.
fn held(lock: &Lock, threads: u64, is_calm: bool) -> f64 {
    let most_waiters = threads.saturating_sub(1).max(1) as f64;
    (lock.acquisitions as f64 * own_hold(lock)).max(behind_long(lock, is_calm) / most_waiters)
}

/// With more threads than cores, a preempted holder may stand by for milliseconds while the cores
/// do other work.
fn lacks_a_core(lock: &Lock) -> bool {
    let own = own_hold(lock);
    own < LONG_HOLD_NS && lock.hold.is_some_and(|hold| hold.mean_preempted_ns as f64 > own)
}

/// The most time that the choice of lock can decide.
fn lock_cost(lock: &Lock) -> f64 {
    lock.acquisitions as f64 * PASSAGE_NS + lock.contended as f64 * CONTENDED_NS
}

/// Adds up `part` for the recorded locks that have a part in the waiting.
fn sum(profile: &Profile, part: impl Fn(&Lock) -> f64) -> f64 {
    let least = profile.wait_ns / 10 / profile.mutexes.len().max(1) as u64;
    profile.mutexes.iter().filter(|lock| !lock.sampled && lock.wait_ns > least).map(part).sum()
}

//! The opening sentence: how much time locks cost, and whether another lock would get it back.
//!
//! A verdict covers only what was seen. So trouble is reported wherever it shows, but an all-clear
//! is given only if nothing that could matter has gone unexamined.

mod cause;
mod gaps;
#[cfg(test)]
mod tests;

use self::cause::{Cause, hand_off_rate};
use crate::saved::{Kind, Lock, Profile, Verdict, total};
use crate::words::{count, percent, plural, time};

/// Less than this part of anything is not worth acting on.
const NOTABLE: f64 = 0.1;

/// Fills in the verdict and the summary, and what the search for cycles could not see.
pub fn judge(profile: &mut Profile) {
    let unseen = gaps::in_the_order(profile);
    profile.lock_order.iter_mut().for_each(|order| order.unseen.clone_from(&unseen));
    (profile.verdict, profile.summary) = verdict(profile);
}

fn verdict(profile: &Profile) -> (Verdict, String) {
    let cause = is_much(profile, profile.wait_ns).then(|| Cause::of(profile));
    let (waited, lived) = (profile.wait_ns, profile.thread_ns.max(profile.wait_ns));
    let waiting = format!(
        "Threads spent {} of their {}time waiting for {} ({} of {})",
        percent(waited, lived),
        if profile.samples.is_some() { "sampled " } else { "" },
        noun(profile),
        time(waited),
        time(lived),
    );
    // A run that was asked to record, and did not, is not judged by samples alone.
    let is_sampled = |lock: &Lock| lock.sampled;
    if !profile.left_out.is_empty() && profile.mutexes.first().is_some_and(is_sampled) {
        return all_clear(profile, waiting, cause);
    }
    let shorten = "so another lock is unlikely to help: hold them for less time";
    let (verdict, rest) = match (cause, hand_off_rate(profile)) {
        (Some(Cause::Stuck), _) => (
            Verdict::HeldTooLong,
            format!("mostly in waits that timed out or never ended, {shorten}"),
        ),
        (Some(Cause::LongHolds), _) => {
            (Verdict::HeldTooLong, format!("mostly behind long holds, {shorten}"))
        }
        (Some(Cause::ShortHolds), _) => (
            Verdict::LockMayHelp,
            "mostly behind short holds, so another lock is likely to help: try `locks tune`".into(),
        ),
        (_, Some(rate)) => (
            Verdict::LockMayHelp,
            format!(
                "and handed work over {} times a second, so how they wait is likely to matter: try \
                 `locks tune`",
                count(rate)
            ),
        ),
        (Some(Cause::Unknown), _) => (Verdict::Contended, advice(profile).into()),
        (cause, None) => return all_clear(profile, waiting, cause),
    };
    (verdict, format!("{waiting}, {rest}."))
}

/// The all-clear, unless something has gone unseen.
fn all_clear(profile: &Profile, waiting: String, cause: Option<Cause>) -> (Verdict, String) {
    if let Some(gap) = gaps::in_the_waiting(profile) {
        let seen = if profile.wait_ns == 0 { String::new() } else { format!(" {waiting}.") };
        return (Verdict::NothingMeasured, format!("There is no verdict, as {gap}.{seen}"));
    }
    let excuse = match cause {
        Some(Cause::NoCore) => "but for lack of a free core, ",
        Some(Cause::SeldomInUse) => "but those were seldom in use, ",
        Some(_) => "but in few passages, ",
        None => "",
    };
    let mut summary = if profile.threads == 0 {
        "The program locked no pthread mutex and no other pthread lock, so those are not the problem \
         and another lock will not help."
            .into()
    } else if profile.samples.is_some() {
        format!(
            "{waiting}, {excuse}so waiting is not the problem. Samples do not show what brief \
             collisions cost, and `locks tune` measures that."
        )
    } else {
        format!(
            "{waiting}, {excuse}so locks are not the problem and another lock is unlikely to help."
        )
    };
    for (kind, place) in [
        (Kind::Barrier, "at barriers, for the slowest thread"),
        (Kind::OpenMp, "in OpenMP, spinning or asleep; `locks tune` tells whether that can be cut"),
        (Kind::Futex, "on bare futexes; if it hangs, `locks status` looks for a deadlock there"),
    ] {
        let nanos = profile.idle_ns(kind);
        if nanos as f64 >= NOTABLE * profile.thread_ns.max(profile.wall_ns).max(1) as f64 {
            summary += &format!(" But threads waited {} {place}.", time(nanos));
        }
    }
    (Verdict::NotTheProblem, summary)
}

/// Whether so much waiting matters. Idle threads can make any share of the lifetimes small, so the
/// work and the length of the run count too.
fn is_much(profile: &Profile, nanos: u64) -> bool {
    let lived = if profile.thread_ns == 0 { u64::MAX } else { profile.thread_ns };
    nanos > 0 && nanos as f64 >= NOTABLE * lived.min(profile.cpu_ns.max(profile.wall_ns)) as f64
}

/// The kind of lock that had over this many tenths of the waiting.
fn main_kind(profile: &Profile, tenths: u64) -> Option<Kind> {
    let waited =
        |kind| total(profile.mutexes.iter().filter(|it| it.id.kind == kind).map(|it| it.wait_ns));
    let mut kinds = profile.mutexes.iter().take(20).map(|lock| lock.id.kind);
    kinds.find(|&kind| waited(kind) > profile.wait_ns / 10 * tenths)
}

fn noun(profile: &Profile) -> String {
    match main_kind(profile, 9) {
        Some(Kind::Gil) => "the GIL".into(),
        kind => plural(kind.map_or("lock", Kind::noun)),
    }
}

/// What to do about contention whose cause samples do not show.
fn advice(profile: &Profile) -> &'static str {
    match main_kind(profile, 5) {
        Some(Kind::Gil) => "as only one at a time runs Python code: spread that over processes",
        Some(Kind::PythonLock | Kind::Monitor | Kind::Park) => {
            "so there is contention: hold them for less time, or take them less often"
        }
        _ => "so there is contention: `locks tune` tells whether another lock helps",
    }
}

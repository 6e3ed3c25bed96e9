//! Merging the entries that were made at one place, and ranking them.
//!
//! The library has grouped the locks by their whole origins. Which frame of an origin is the place
//! can be told only once the frames have names.

use std::cmp::Reverse;
use std::collections::hash_map::{Entry, HashMap};
use std::mem;

use crate::names;
use crate::saved::{Bucket, Event, Hold, Lock, Profile, Stack, total};

/// Takes a profile that has all its entries in `mutexes`, with the parked time still in `wait_ns`.
pub fn group(profile: &mut Profile) {
    profile.mutexes.sort_by_key(|lock| Reverse((lock.wait_ns, lock.acquisitions)));
    let sites = names::name_all(profile);
    let (mut groups, mut places) = (Vec::<Lock>::new(), HashMap::new());
    for (lock, site) in mem::take(&mut profile.mutexes).into_iter().zip(sites) {
        let id = &lock.id;
        let site = site.map(|frame| &profile.frames[frame]);
        // A variable is its own place, but its fields may be several. Different static locks
        // without names can well be first locked by one call.
        let variable = id.symbol.as_deref().map(|symbol| variable(symbol).to_owned());
        let nameless = id.place.is_some() && variable.is_none() && id.origin.event != Event::Made;
        let apart = (nameless || site.is_none() && variable.is_none()).then(|| id.address.clone());
        // A call that was inlined in several places has one line.
        let site = site.map(|at| (&at.module, &at.function, &at.file, at.line.ok_or(at.offset)));
        match places.entry((
            id.pid,
            id.program.clone(),
            id.kind,
            lock.is_signal,
            variable,
            apart,
            site,
        )) {
            Entry::Occupied(group) => absorb(&mut groups[*group.get()], lock),
            Entry::Vacant(place) => {
                place.insert(groups.len());
                groups.push(lock);
            }
        }
    }
    groups.iter_mut().for_each(finish);
    (profile.mutexes, profile.signals) = groups.into_iter().partition(|lock| !lock.is_signal);
    profile.mutexes.sort_by_key(|lock| Reverse((lock.wait_ns, lock.acquisitions)));
    profile.signals.sort_by_key(|lock| Reverse((lock.delay_ns, lock.hand_offs, lock.wait_ns)));
    let waits = profile.mutexes.iter().map(|lock| lock.wait_ns);
    profile.wait_ns = total(waits.chain([profile.dropped.wait_ns]));
}

/// A symbol without the offset into it.
pub fn variable(symbol: &str) -> &str {
    symbol.rsplit_once("+0x").map_or(symbol, |(variable, _)| variable)
}

fn absorb(group: &mut Lock, mut other: Lock) {
    if let Some(symbol) = group.id.symbol.as_deref().filter(|_| group.id.symbol != other.id.symbol)
    {
        group.id.name = variable(symbol).into();
        group.id.symbol = Some(group.id.name.clone());
    }
    group.hold = match (group.hold, other.hold) {
        (Some(ours), Some(theirs)) => {
            let weight = other.acquisitions as f64
                / total([group.acquisitions, other.acquisitions, 1]) as f64;
            let mean = |ours: u64, theirs: u64| {
                (ours as f64 * (1.0 - weight) + theirs as f64 * weight) as u64
            };
            Some(Hold {
                samples: total([ours.samples, theirs.samples]),
                mean_ns: mean(ours.mean_ns, theirs.mean_ns),
                mean_preempted_ns: mean(ours.mean_preempted_ns, theirs.mean_preempted_ns),
                longest_ns: ours.longest_ns.max(theirs.longest_ns),
            })
        }
        (ours, theirs) => ours.or(theirs),
    };
    macro_rules! add {
        ($($field:ident)*) => { $(group.$field = group.$field.saturating_add(other.$field);)* };
    }
    add!(locks acquisitions reads contended failed_waits wait_ns parked_ns);
    add!(failed_wait_ns behind_long_ns behind_doubtful_ns);
    add!(cond_waits cond_wait_ns hand_offs delay_ns);
    let asleep = [group.holder_asleep_ns, other.holder_asleep_ns];
    group.holder_asleep_ns = asleep.into_iter().flatten().reduce(u64::saturating_add);
    group.longest_wait_ns = group.longest_wait_ns.max(other.longest_wait_ns);
    group.longest_delay_ns = group.longest_delay_ns.max(other.longest_delay_ns);
    for (ours, theirs) in group.histogram.iter_mut().zip(&other.histogram) {
        ours.waits = ours.waits.saturating_add(theirs.waits);
    }
    group.stacks.append(&mut other.stacks);
    group.holders.append(&mut other.holders);
}

fn finish(lock: &mut Lock) {
    // Only the longer spells are seen to be parking, so they speak for the rest.
    if lock.parked_ns > lock.wait_ns / 2 {
        (lock.parked_ns, lock.wait_ns) = (lock.wait_ns, 0);
        (lock.stacks, lock.holders) = (Vec::new(), Vec::new());
    } else {
        lock.parked_ns = 0;
    }
    let is_empty = |bucket: &Bucket| bucket.waits == 0;
    lock.histogram = mem::take(&mut lock.histogram).into_iter().skip_while(is_empty).collect();
    while lock.histogram.pop_if(|bucket| is_empty(bucket)).is_some() {}
    for stacks in [&mut lock.stacks, &mut lock.holders] {
        stacks.sort_by(|a, b| a.frames.cmp(&b.frames));
        stacks.dedup_by(|later: &mut Stack, first| {
            let same = later.frames == first.frames;
            first.wait_ns = first.wait_ns.saturating_add(if same { later.wait_ns } else { 0 });
            same
        });
        stacks.sort_by_key(|stack| Reverse(stack.wait_ns));
    }
}

//! The rules of the comparison: who runs next, who is dropped and who wins. It runs nothing itself.
//!
//! A round runs each contender once, and only runs of the same round are compared, which cancels
//! slow drift in the machine's speed. A winner is named once, at the end.

#[cfg(test)]
mod tests;

use serde::Serialize;

use super::statistics::{Interval, mean, ratios_needed};

/// The index of glibc among the contenders.
pub const GLIBC: usize = 0;
/// The probability that all the intervals hold at once.
pub const CONFIDENCE: f64 = 0.99;
/// The runs below which no lock is dropped and no verdict given.
pub const FEWEST_ROUNDS: usize = 3;
/// A smaller ratio is no reason to change a lock, however certain it is.
const WORTHWHILE: f64 = 1.02;
/// A difference is small if it is known to be below this ratio.
pub const SMALL: f64 = 1.05;
/// How often a lock as good as the leader may look clearly worse, at each look.
const DROP_ERROR: f64 = 0.01;

/// What one successful run measured.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Sample {
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    pub metric: Option<f64>,
    /// The figure that must not grow.
    pub guard: Option<f64>,
    /// What is ranked: above zero, and higher is better.
    #[serde(skip)]
    pub speed: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Standing {
    /// It starts once the favourite has been compared with glibc.
    Waiting,
    Running,
    Dropped,
    BreaksGuard,
    Failed(String),
}

pub struct Contender {
    pub standing: Standing,
    /// One for each round so far, with gaps where it did not run.
    pub samples: Vec<Option<Sample>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// This contender beats glibc beyond the noise, and by the most.
    Faster(usize),
    /// Every lock is known to be close to glibc.
    NoDifference,
    /// No lock can be more than a little faster, unless it breaks the guard.
    NoneFaster,
    /// This lock may be faster. It would take about so many runs in all to tell.
    Unclear {
        lock: usize,
        runs: usize,
    },
    TooFewRounds,
    AllFailed,
}

pub struct Rules {
    /// The lock that is compared with glibc first, and that another must clearly beat to win.
    pub favourite: Option<usize>,
    /// For each lock.
    pub most_runs: usize,
    /// The most that the guarded figure may be, as a multiple of glibc's.
    pub guard_limit: Option<f64>,
}

pub struct Race {
    pub contenders: Vec<Contender>,
    rules: Rules,
}

impl Race {
    /// A race between glibc and `locks` others.
    pub fn new(locks: usize, rules: Rules) -> Self {
        let fresh = |index| {
            let starts = index == GLIBC || rules.favourite.is_none_or(|first| first == index);
            let standing = if starts { Standing::Running } else { Standing::Waiting };
            Contender { standing, samples: Vec::new() }
        };
        Self { contenders: (0..=locks).map(fresh).collect(), rules }
    }

    pub fn rounds(&self) -> usize {
        self.contenders[GLIBC].samples.len()
    }

    pub fn runs(&self, index: usize) -> usize {
        self.contenders[index].samples.iter().flatten().count()
    }

    /// The locks with this standing.
    fn locks(&self, standing: Standing) -> impl Iterator<Item = usize> {
        (1..self.contenders.len()).filter(move |&lock| self.contenders[lock].standing == standing)
    }

    /// Those who run in the next round, glibc first.
    pub fn running(&self) -> Vec<usize> {
        let locks = self.locks(Standing::Running);
        let has_runs_left = |&lock: &usize| self.runs(lock) < self.rules.most_runs;
        [GLIBC].into_iter().chain(locks.filter(has_runs_left)).collect()
    }

    /// Whether glibc has any lock left to be compared with.
    pub fn is_open(&self) -> bool {
        self.running().len() > 1
    }

    /// Whether other locks wait for the favourite.
    pub fn is_duel(&self) -> bool {
        self.locks(Standing::Waiting).next().is_some()
    }

    /// Lets the other locks start.
    pub fn end_duel(&mut self) {
        self.restart(Standing::Waiting);
    }

    fn restart(&mut self, standing: Standing) {
        for contender in self.contenders.iter_mut().filter(|it| it.standing == standing) {
            contender.standing = Standing::Running;
        }
    }

    /// Takes a lock out for good. The dropped ones return, as they may have lost only to it.
    pub fn disqualify(&mut self, lock: usize, standing: Standing) {
        self.restart(Standing::Dropped);
        self.contenders[lock].standing = standing;
    }

    /// Records a whole round, by contender, and drops the clear losers.
    pub fn record(&mut self, round: Vec<Option<Sample>>) {
        for (contender, sample) in self.contenders.iter_mut().zip(round) {
            contender.samples.push(sample);
        }
        for lock in self.locks(Standing::Running).collect::<Vec<_>>() {
            if !self.guard_allows(lock, |interval| interval.low) {
                self.disqualify(lock, Standing::BreaksGuard);
            }
        }
        let running: Vec<_> = self.locks(Standing::Running).collect();
        let may_lead = |&lock: &usize| self.guard_allows(lock, |interval| interval.estimate);
        let leader = self.best(running.iter().copied().filter(may_lead).chain([GLIBC]));
        for lock in running {
            if self.clearly_trails(lock, leader.unwrap_or(GLIBC)) {
                self.contenders[lock].standing = Standing::Dropped;
            }
        }
        let is_unsettled = |it| matches!(it, Verdict::Unclear { .. } | Verdict::TooFewRounds);
        if self.is_duel() && !(self.is_open() && is_unsettled(self.verdict())) {
            self.end_duel();
        }
    }

    fn clearly_trails(&self, lock: usize, leader: usize) -> bool {
        let mut ratios = self.ratios(lock, leader, speed);
        // The favourite may have had its runs before the others began.
        if let Some(lead) = self.speedup(leader)
            && ratios.len() < FEWEST_ROUNDS
            && self.runs(leader) >= self.rules.most_runs
        {
            ratios = self.ratios(lock, GLIBC, speed).iter().map(|ratio| ratio / lead).collect();
        }
        // A collapsed lock is erratic, so its interval is wide; and its runs cost the most.
        let collapsed = ratios.iter().all(|&ratio| ratio < 1.0 / 3.0);
        let behind = |interval: Interval| interval.high < 1.0 / WORTHWHILE;
        ratios.len() >= FEWEST_ROUNDS
            && (collapsed || Interval::of(&ratios, DROP_ERROR).is_some_and(behind))
    }

    fn ratios(&self, of: usize, to: usize, figure: Figure) -> Vec<f64> {
        let rounds = self.contenders[of].samples.iter().zip(&self.contenders[to].samples);
        rounds.filter_map(|(of, to)| Some(figure(of.as_ref()?)? / figure(to.as_ref()?)?)).collect()
    }

    /// The contender's speed as a multiple of glibc's, once it has run.
    pub fn speedup(&self, index: usize) -> Option<f64> {
        let log = mean(self.ratios(index, GLIBC, speed).into_iter().map(f64::ln));
        (!log.is_nan()).then(|| log.exp())
    }

    /// The interval around that.
    pub fn interval(&self, index: usize) -> Option<Interval> {
        self.against_glibc(index, speed)
    }

    /// The guarded figure as a multiple of glibc's.
    pub fn guard_interval(&self, index: usize) -> Option<Interval> {
        self.against_glibc(index, guard)
    }

    fn against_glibc(&self, index: usize, figure: Figure) -> Option<Interval> {
        let ratios = self.ratios(index, GLIBC, figure);
        (index != GLIBC && ratios.len() >= FEWEST_ROUNDS)
            .then(|| Interval::of(&ratios, self.error()))?
    }

    /// It is shared among all the locks entered (Bonferroni), or one of many equal locks would win
    /// by luck.
    fn error(&self) -> f64 {
        (1.0 - CONFIDENCE) / (self.contenders.len() - 1) as f64
    }

    /// False if this `point` of the guarded figure's interval is beyond the limit.
    fn guard_allows(&self, lock: usize, point: fn(Interval) -> f64) -> bool {
        let limit = self.rules.guard_limit.unwrap_or(f64::INFINITY);
        self.guard_interval(lock).is_none_or(|interval| point(interval) <= limit * (1.0 + 1e-9))
    }

    fn best(&self, among: impl Iterator<Item = usize>) -> Option<usize> {
        let speedups = among.filter_map(|index| Some((index, self.speedup(index)?)));
        speedups.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }

    fn winner(&self) -> Option<usize> {
        let wins = |&lock: &usize| {
            self.interval(lock).is_some_and(|interval| interval.low > WORTHWHILE)
                && self.guard_allows(lock, |interval| interval.high)
        };
        let winners: Vec<_> = self.locks(Standing::Running).filter(wins).collect();
        // A dropped lock that beats glibc still counts, should the leader be too erratic to.
        (self.rules.favourite.filter(|favourite| winners.contains(favourite)))
            .filter(|&favourite| winners.iter().all(|&it| !self.clearly_beats(it, favourite)))
            .or_else(|| self.best(winners.iter().copied()))
            .or_else(|| self.best(self.locks(Standing::Dropped).filter(wins)))
    }

    fn clearly_beats(&self, lock: usize, other: usize) -> bool {
        let intervals = self.interval(lock).zip(self.interval(other));
        intervals.is_some_and(|(lock, other)| lock.low > other.high * WORTHWHILE)
    }

    /// About how many runs would show that `lock` wins, or that it does not.
    fn runs_needed(&self, lock: usize) -> usize {
        let needed =
            |figure, bound| ratios_needed(&self.ratios(lock, GLIBC, figure), bound, self.error());
        let for_guard = self.rules.guard_limit.map_or(0, |limit| needed(guard, limit));
        if !self.guard_allows(lock, |interval| interval.estimate) {
            for_guard
        } else if self.speedup(lock) > Some((WORTHWHILE * SMALL).sqrt()) {
            needed(speed, WORTHWHILE).max(for_guard)
        } else {
            needed(speed, SMALL)
        }
    }

    /// It says nothing of the locks that have had too few runs.
    pub fn verdict(&self) -> Verdict {
        let is_within = |low: f64| {
            move |&lock: &usize| {
                self.interval(lock).is_some_and(|it| it.low > low && it.high < SMALL)
            }
        };
        let sound = |&lock: &usize| !matches!(self.contenders[lock].standing, Standing::Failed(_));
        let sound: Vec<_> = (1..self.contenders.len()).filter(sound).collect();
        let judged: Vec<_> =
            sound.iter().copied().filter(|&it| self.runs(it) >= FEWEST_ROUNDS).collect();
        let open =
            self.locks(Standing::Running).filter(|it| judged.contains(it) && !is_within(-1.0)(it));
        if sound.is_empty() {
            Verdict::AllFailed
        } else if judged.is_empty() {
            Verdict::TooFewRounds
        } else if let Some(winner) = self.winner() {
            Verdict::Faster(winner)
        } else if let Some(lock) = self.best(open) {
            Verdict::Unclear { lock, runs: self.runs_needed(lock).max(self.runs(lock) + 1) }
        } else if judged.iter().all(is_within(1.0 / SMALL)) {
            Verdict::NoDifference
        } else {
            Verdict::NoneFaster
        }
    }
}

/// One of a run's figures.
type Figure = fn(&Sample) -> Option<f64>;

fn speed(sample: &Sample) -> Option<f64> {
    Some(sample.speed)
}

fn guard(sample: &Sample) -> Option<f64> {
    sample.guard
}

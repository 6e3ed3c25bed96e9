//! The rules of the comparison: who runs next, who is dropped and who wins. It runs nothing itself.
//!
//! A round runs each contender once, and only runs of the same round are compared, which cancels
//! slow drift in the machine's speed. A winner is named once, at the end. Looking earlier only
//! ever removes candidates, so it adds no false winners.

use serde::Serialize;

use super::statistics::{Interval, mean};

/// The index of glibc among the contenders.
pub const GLIBC: usize = 0;
/// The probability that all the intervals hold at once.
pub const CONFIDENCE: f64 = 0.99;
/// The rounds below which no lock is dropped and no verdict given.
pub const FEWEST_ROUNDS: usize = 3;
/// A smaller ratio is no reason to change a lock, however certain it is.
const WORTHWHILE: f64 = 1.02;
/// How often a lock as good as the leader may look clearly worse, at each look.
const DROP_ERROR: f64 = 0.01;

/// What one successful run measured.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Sample {
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    pub metric: Option<f64>,
    /// What is ranked: above zero, and higher is better.
    #[serde(skip)]
    pub speed: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Standing {
    Running,
    Dropped,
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
    NoDifference,
    /// Some lock is slower than glibc beyond the noise, and none faster.
    NoneFaster,
    TooFewRounds,
    AllFailed,
}

pub struct Race {
    pub contenders: Vec<Contender>,
}

impl Race {
    /// A race between glibc and `locks` others.
    pub fn new(locks: usize) -> Self {
        let fresh = |_| Contender { standing: Standing::Running, samples: Vec::new() };
        Self { contenders: (0..=locks).map(fresh).collect() }
    }

    pub fn rounds(&self) -> usize {
        self.contenders[GLIBC].samples.len()
    }

    /// Those who run in the next round, glibc first.
    pub fn running(&self) -> Vec<usize> {
        let all = 0..self.contenders.len();
        all.filter(|&index| self.contenders[index].standing == Standing::Running).collect()
    }

    /// Whether glibc has any lock left to be compared with.
    pub fn is_open(&self) -> bool {
        self.running().len() > 1
    }

    /// Takes a lock out for good. The dropped ones return, as they may have lost only to it.
    pub fn fail(&mut self, lock: usize, reason: String) {
        for contender in &mut self.contenders {
            if contender.standing == Standing::Dropped {
                contender.standing = Standing::Running;
            }
        }
        self.contenders[lock].standing = Standing::Failed(reason);
    }

    /// Records a whole round, by contender, and drops the clear losers.
    pub fn record(&mut self, round: Vec<Option<Sample>>) {
        for (contender, sample) in self.contenders.iter_mut().zip(round) {
            contender.samples.push(sample);
        }
        let running = self.running();
        let leader = self.best(running.iter().copied()).unwrap_or(GLIBC);
        for lock in running.into_iter().filter(|&lock| lock != GLIBC) {
            if self.clearly_trails(lock, leader) {
                self.contenders[lock].standing = Standing::Dropped;
            }
        }
    }

    fn clearly_trails(&self, lock: usize, leader: usize) -> bool {
        let ratios = self.ratios(lock, leader);
        // A collapsed lock is erratic, so its interval is wide; and its runs cost the most.
        let collapsed = ratios.iter().all(|&ratio| ratio < 1.0 / 3.0);
        let behind = |interval: Interval| interval.high < 1.0 / WORTHWHILE;
        ratios.len() >= FEWEST_ROUNDS
            && (collapsed || Interval::of(&ratios, DROP_ERROR).is_some_and(behind))
    }

    fn ratios(&self, of: usize, to: usize) -> Vec<f64> {
        let rounds = self.contenders[of].samples.iter().zip(&self.contenders[to].samples);
        rounds.filter_map(|(of, to)| Some(of.as_ref()?.speed / to.as_ref()?.speed)).collect()
    }

    /// The contender's speed as a multiple of glibc's, once it has run.
    pub fn speedup(&self, index: usize) -> Option<f64> {
        let log = mean(self.ratios(index, GLIBC).into_iter().map(f64::ln));
        (!log.is_nan()).then(|| log.exp())
    }

    /// The interval around that. The error is shared among all the locks entered (Bonferroni), or
    /// one of many equal locks would win by luck.
    pub fn interval(&self, index: usize) -> Option<Interval> {
        let ratios = self.ratios(index, GLIBC);
        let error = (1.0 - CONFIDENCE) / (self.contenders.len() - 1) as f64;
        Interval::of(&ratios, error).filter(|_| index != GLIBC && ratios.len() >= FEWEST_ROUNDS)
    }

    fn best(&self, among: impl Iterator<Item = usize>) -> Option<usize> {
        let speedups = among.filter_map(|index| Some((index, self.speedup(index)?)));
        speedups.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }

    pub fn verdict(&self) -> Verdict {
        let sound = |&lock: &usize| !matches!(self.contenders[lock].standing, Standing::Failed(_));
        let locks: Vec<_> = (1..self.contenders.len()).filter(sound).collect();
        let dropped = |&lock: &usize| self.contenders[lock].standing == Standing::Dropped;
        let faster = |&lock: &usize| self.interval(lock).is_some_and(|i| i.low > WORTHWHILE);
        let slower = |&lock: &usize| self.interval(lock).is_some_and(|i| i.high < 1.0 / WORTHWHILE);
        // A dropped lock that beats glibc still counts, should the leader be too erratic to.
        let winner = self.best(self.running().into_iter().filter(faster));
        let winner = winner.or_else(|| self.best(locks.iter().copied().filter(faster)));
        if locks.is_empty() {
            Verdict::AllFailed
        } else if self.rounds() < FEWEST_ROUNDS {
            Verdict::TooFewRounds
        } else if let Some(winner) = winner {
            Verdict::Faster(winner)
        } else if locks.iter().any(slower) || locks.iter().all(dropped) {
            Verdict::NoneFaster
        } else {
            Verdict::NoDifference
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::super::statistics::tests::normal;
    use super::*;

    /// The logarithm of the factor by which one run is off.
    type Noise = fn(&mut Rng) -> f64;
    const QUIET: Noise = |random| 0.03 * normal(random);
    const LOUD: Noise = |random| 0.3 * normal(random);
    /// Now and then a neighbour takes the machine.
    const SPIKY: Noise = |random| LOUD(random) - if random.f64() < 0.1 { 1.5 } else { 0.0 };

    fn play_round(race: &mut Race, speeds: &[f64], noise: Noise, random: &mut Rng) {
        let drift = normal(random).exp();
        let mut round = vec![None; speeds.len()];
        for index in race.running() {
            let speed = speeds[index] * drift * noise(random).exp();
            round[index] =
                Some(Sample { wall_seconds: 1.0, cpu_seconds: 1.0, metric: None, speed });
        }
        race.record(round);
    }

    /// Races contenders of these true speeds on a budget of `runs`, so drops buy more rounds.
    fn simulate(speeds: &[f64], noise: Noise, mut runs: usize, seed: u64) -> Race {
        let (mut race, mut random) = (Race::new(speeds.len() - 1), Rng::with_seed(seed));
        while race.is_open() && runs >= race.running().len() {
            runs -= race.running().len();
            play_round(&mut race, speeds, noise, &mut random);
        }
        race
    }

    fn count(trials: u64, happens: impl Fn(u64) -> bool) -> usize {
        (0..trials).filter(|&seed| happens(seed)).count()
    }

    #[test]
    fn equal_locks_seldom_yield_a_winner() {
        for (locks, rounds) in [(1, 20), (5, 3), (5, 20), (40, 8)] {
            for noise in [QUIET, LOUD, SPIKY] {
                let winners = count(600, |seed| {
                    let race = simulate(&vec![1.0; locks + 1], noise, (locks + 1) * rounds, seed);
                    matches!(race.verdict(), Verdict::Faster(_))
                });
                assert!(winners <= 6, "{winners} in 600 with {locks} locks, {rounds} rounds");
            }
        }
    }

    #[test]
    fn a_real_gain_is_found_among_equal_locks() {
        let speeds = [1.0, 1.0, 1.0, 1.15, 1.0, 1.0];
        let found =
            count(200, |seed| simulate(&speeds, QUIET, 60, seed).verdict() == Verdict::Faster(3));
        assert!(found >= 195, "{found} in 200");
    }

    #[test]
    fn the_best_lock_survives_the_dropping() {
        let speeds = [1.0, 2.0, 3.0, 2.0, 0.5];
        let found =
            count(200, |seed| simulate(&speeds, LOUD, 100, seed).verdict() == Verdict::Faster(2));
        assert!(found >= 195, "{found} in 200");
    }

    #[test]
    fn a_certain_but_tiny_gain_is_no_difference() {
        assert_eq!(simulate(&[1.0, 1.01], |_| 0.0, 40, 0).verdict(), Verdict::NoDifference);
    }

    #[test]
    fn clear_losers_are_dropped_early_and_end_the_race() {
        let race = simulate(&[1.0, 0.1, 0.5], QUIET, 1000, 0);
        assert!(race.rounds() <= FEWEST_ROUNDS + 1);
        assert_eq!(race.verdict(), Verdict::NoneFaster);
    }

    #[test]
    fn a_steady_gain_counts_though_dropped_behind_an_erratic_leader() {
        let mut race = Race::new(2);
        for erratic in [7.0, 50.0, 900.0] {
            let sample =
                |speed| Sample { wall_seconds: 1.0, cpu_seconds: 1.0, metric: None, speed };
            race.record([1.0, erratic, 2.0].map(sample).map(Some).into());
        }
        assert_eq!(race.contenders[2].standing, Standing::Dropped);
        assert_eq!(race.verdict(), Verdict::Faster(2));
    }

    #[test]
    fn two_rounds_decide_nothing() {
        assert_eq!(simulate(&[1.0, 9.0], QUIET, 4, 0).verdict(), Verdict::TooFewRounds);
    }

    #[test]
    fn when_the_leader_fails_the_runner_up_returns() {
        let speeds = [1.0, 4.0, 2.0];
        let mut race = simulate(&speeds, QUIET, 20, 0);
        assert_eq!(race.contenders[2].standing, Standing::Dropped);
        race.fail(1, "crashed".into());
        play_round(&mut race, &speeds, QUIET, &mut Rng::with_seed(1));
        assert_eq!(race.verdict(), Verdict::Faster(2));
        race.fail(2, "crashed".into());
        assert_eq!(race.verdict(), Verdict::AllFailed);
    }
}

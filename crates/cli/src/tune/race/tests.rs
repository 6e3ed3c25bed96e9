//! The rules, on simulated runs.

use fastrand::Rng;

use super::super::statistics::tests::normal;
use super::*;

/// The logarithm of the factor by which one run is off.
type Noise = fn(&mut Rng) -> f64;
const QUIET: Noise = |random| 0.03 * normal(random);
const LOUD: Noise = |random| 0.3 * normal(random);
/// Now and then a neighbour takes the machine.
const SPIKY: Noise = |random| LOUD(random) - if random.f64() < 0.1 { 1.5 } else { 0.0 };

fn race_of(locks: usize) -> Race {
    Race::new(locks, Rules { favourite: None, most_runs: usize::MAX, guard_limit: None })
}

fn play_round(race: &mut Race, speeds: &[f64], noise: Noise, random: &mut Rng) {
    let drift = normal(random).exp();
    let mut round = vec![None; speeds.len()];
    for index in race.running() {
        let speed = speeds[index] * drift * noise(random).exp();
        round[index] = Some(Sample { speed, ..Sample::default() });
    }
    race.record(round);
}

/// Races contenders of these true speeds on a budget of `runs`, so drops buy more rounds.
fn simulate(speeds: &[f64], noise: Noise, mut runs: usize, seed: u64) -> Race {
    let (mut race, mut random) = (race_of(speeds.len() - 1), Rng::with_seed(seed));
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
    let mut race = race_of(2);
    for erratic in [7.0, 50.0, 900.0] {
        let sample = |speed| Sample { speed, ..Sample::default() };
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
    race.disqualify(1, Standing::Failed("crashed".into()));
    play_round(&mut race, &speeds, QUIET, &mut Rng::with_seed(1));
    assert_eq!(race.verdict(), Verdict::Faster(2));
    race.disqualify(2, Standing::Failed("crashed".into()));
    assert_eq!(race.verdict(), Verdict::AllFailed);
}

#[test]
fn noise_is_never_called_no_difference() {
    for speed in [0.5, 1.0, 1.3] {
        let verdict = |seed| simulate(&[1.0, speed], LOUD, 12, seed).verdict();
        assert_eq!(count(300, |seed| verdict(seed) == Verdict::NoDifference), 0, "at {speed}");
    }
    assert_eq!(simulate(&[1.0, 1.0], QUIET, 200, 0).verdict(), Verdict::NoDifference);
}

#[test]
fn the_runs_that_are_asked_for_mostly_bring_a_verdict() {
    let (mut asked, mut settled) = (0, 0);
    for seed in 0..100 {
        if let Verdict::Unclear { runs, .. } = simulate(&[1.0, 0.7], LOUD, 12, seed).verdict() {
            asked += 1;
            let again = simulate(&[1.0, 0.7], LOUD, 2 * runs, seed).verdict();
            settled += usize::from(again == Verdict::NoneFaster);
        }
    }
    assert!(asked > 50 && settled > asked * 2 / 3, "{settled} of {asked}");
}

#[test]
fn the_favourite_runs_first_and_keeps_its_place_among_equals() {
    for seed in 0..50 {
        let rules = Rules { favourite: Some(2), most_runs: 10, guard_limit: None };
        let (mut race, mut random) = (Race::new(3, rules), Rng::with_seed(seed));
        while race.is_open() {
            assert!(race.rounds() >= FEWEST_ROUNDS || race.running() == [GLIBC, 2]);
            play_round(&mut race, &[1.0, 2.0, 2.0, 0.5], QUIET, &mut random);
        }
        assert_eq!(race.verdict(), Verdict::Faster(2));
        assert!((1..=3).all(|lock| (FEWEST_ROUNDS..=10).contains(&race.runs(lock))));
    }
}

#[test]
fn a_lock_that_breaks_the_guard_neither_wins_nor_drops_another() {
    let rules = Rules { favourite: None, most_runs: 5, guard_limit: Some(1.1) };
    let mut race = Race::new(2, rules);
    while race.is_open() {
        let sample = |(speed, guard)| Sample { speed, guard: Some(guard), ..Sample::default() };
        let all = [(1.0, 1.0), (9.0, 2.0), (2.0, 1.05)].map(sample);
        race.record((0..3).map(|n| race.running().contains(&n).then_some(all[n])).collect());
    }
    assert_eq!(race.contenders[1].standing, Standing::BreaksGuard);
    assert_eq!((race.verdict(), race.runs(2)), (Verdict::Faster(2), 5));
}

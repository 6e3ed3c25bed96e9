//! Confidence intervals for a ratio of speeds, from runs that were made side by side.

use std::f64::consts::FRAC_PI_2;

use serde::Serialize;

/// The geometric mean of some ratios, and the range in which the true one lies.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Interval {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// Student's interval on the logarithms, which misses with probability `error`.
    ///
    /// With fewer than two ratios nothing is known of the noise, and there is none.
    pub fn of(ratios: &[f64], error: f64) -> Option<Self> {
        if ratios.len() < 2 {
            return None;
        }
        let (centre, deviation) = logarithms(ratios);
        let reach = critical_t(ratios.len() - 1, error) * deviation / (ratios.len() as f64).sqrt();
        // Two wild runs can put the bounds beyond what a float, and so JSON, can hold.
        let ratio = |log: f64| log.exp().min(f64::MAX);
        Some(Self {
            estimate: ratio(centre),
            low: ratio(centre - reach),
            high: ratio(centre + reach),
        })
    }
}

/// The mean and the standard deviation of the logarithms of two or more ratios.
fn logarithms(ratios: &[f64]) -> (f64, f64) {
    let logs = ratios.iter().map(|ratio| ratio.ln());
    let centre = mean(logs.clone());
    let squares: f64 = logs.map(|log| (log - centre).powi(2)).sum();
    (centre, (squares / (ratios.len() - 1) as f64).sqrt())
}

/// About how many ratios like these it takes for their interval to leave `bound` out, four times in
/// five.
pub fn ratios_needed(ratios: &[f64], bound: f64, error: f64) -> usize {
    /// The normal variable is below this four times in five.
    const POWER: f64 = 0.84;
    const MOST: usize = 100_000;
    let (centre, deviation) = logarithms(ratios);
    let is_enough = |&count: &usize| {
        let reach = (critical_t((count - 1).min(200), error) + POWER) * deviation;
        reach <= (centre - bound.ln()).abs() * (count as f64).sqrt()
    };
    let counts = std::iter::successors(Some(ratios.len()), |count| Some(count + 1 + count / 10));
    counts.take_while(|&count| count < MOST).find(is_enough).unwrap_or(MOST)
}

/// The arithmetic mean, which is NaN for no values.
pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The `t` that Student's variable exceeds in magnitude with probability `error`.
fn critical_t(freedom: usize, error: f64) -> f64 {
    let (mut below, mut above) = (0.0, FRAC_PI_2);
    for _ in 0..44 {
        let angle = f64::midpoint(below, above);
        *(if within(freedom, angle) < 1.0 - error { &mut below } else { &mut above }) = angle;
    }
    (freedom as f64).sqrt() * above.tan()
}

/// The probability that Student's variable lies within ± √`freedom` · tan `angle`.
///
/// For whole degrees of freedom this is a finite series in the cosine of the angle.
fn within(freedom: usize, angle: f64) -> f64 {
    let (sin, cos) = angle.sin_cos();
    let odd = freedom % 2;
    let (mut sum, mut term) = (0.0, cos.powi(odd as i32));
    for power in (odd..freedom - 1).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if odd == 1 { (angle + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// A draw from the standard normal distribution (Box and Muller).
    pub fn normal(random: &mut fastrand::Rng) -> f64 {
        (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
    }

    #[test]
    fn critical_values_match_the_printed_tables() {
        let table = [
            (1, 0.05, 12.706),
            (2, 0.05, 4.303),
            (3, 0.01, 5.841),
            (4, 0.001, 8.610),
            (9, 0.05, 2.262),
            (30, 0.01, 2.750),
            (1000, 0.05, 1.962),
        ];
        for (freedom, error, t) in table {
            assert!((critical_t(freedom, error) - t).abs() < 1e-3, "{freedom} at {error}");
        }
    }

    #[test]
    fn intervals_miss_as_often_as_they_say() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in [2, 3, 8, 20] {
            let misses = (0..4000).filter(|_| {
                let ratios: Vec<_> =
                    (0..count).map(|_| 1.5 * (0.2 * normal(&mut random)).exp()).collect();
                let interval = Interval::of(&ratios, 0.05).unwrap();
                !(interval.low..interval.high).contains(&1.5)
            });
            let misses = misses.count();
            assert!((155..=245).contains(&misses), "{misses} in 4000 with {count} ratios");
        }
    }

    #[test]
    fn one_ratio_gives_no_interval_and_equal_ones_a_point() {
        assert!(Interval::of(&[2.0], 0.05).is_none());
        let Interval { low, high, .. } = Interval::of(&[2.0; 4], 0.05).unwrap();
        assert!((low - 2.0).abs() < 1e-9 && (high - 2.0).abs() < 1e-9);
    }
}

//! A token bucket of time, kept as the one instant by which all that was spent is earned back.

/// How much time something may take up. Its state is the instant `paid_by`, at first zero.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// It may have one part in so many of the time that passes.
    pub one_part_in: u64,
    /// And this much at once, after a rest.
    pub burst: u64,
    /// What it overspends beyond this much is forgiven.
    pub debt: u64,
}

impl Allowance {
    /// Whether any is left.
    #[inline]
    pub fn is_left(self, paid_by: u64, now: u64) -> bool {
        paid_by.saturating_sub(now) < self.burst * self.one_part_in
    }

    /// The state once `nanos` have been given back.
    #[inline]
    pub fn earn(self, paid_by: u64, nanos: u64) -> u64 {
        paid_by.saturating_sub(nanos * self.one_part_in)
    }

    /// The state once `nanos` more have been spent.
    #[inline]
    pub fn spend(self, paid_by: u64, now: u64, nanos: u64) -> u64 {
        let most = now + (self.burst + self.debt) * self.one_part_in;
        paid_by.max(now).saturating_add(nanos.saturating_mul(self.one_part_in)).min(most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TENTH: Allowance = Allowance { one_part_in: 10, burst: 100, debt: 50 };

    #[test]
    fn a_glutton_gets_the_burst_and_then_its_share() {
        let (mut paid_by, mut spent) = (0, 0);
        for now in 5_000..15_000 {
            if TENTH.is_left(paid_by, now) {
                (paid_by, spent) = (TENTH.spend(paid_by, now, 7), spent + 7);
            }
        }
        assert!((1_100..1_110).contains(&spent), "{spent}");
    }

    #[test]
    fn a_debt_lasts_only_so_long() {
        let paid_by = TENTH.spend(0, 70, 9_000);
        assert!(!TENTH.is_left(paid_by, 570) && TENTH.is_left(paid_by, 571));
    }
}

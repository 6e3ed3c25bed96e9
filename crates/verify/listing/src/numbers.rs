//! Arithmetic, comparison and truth. The interpreter does nothing else with a value but copy it.

use crate::code::{Code, NIL};
use crate::counters::is_abstract;
use crate::run::Fault;
use crate::syntax::{Arithmetic, Comparison};

impl Code {
    /// Refuses a value so far beyond the listing's own numbers that it is only on its way up.
    pub fn bounded(&self, value: i64, name: &str) -> Result<i64, Fault> {
        let is_exempt = value == NIL || is_abstract(value) || name.is_empty();
        match is_exempt || self.counters.is_within(256 + 16 * self.scale, value) {
            true => Ok(value),
            false => Err(Fault::Growth(format!("`{name}`"))),
        }
    }

    pub fn truth(&self, at: usize, value: i64) -> Result<bool, Fault> {
        match value {
            NIL => self.mistake(at, "`nil` is neither true nor false", "compare it: `x != nil`"),
            _ => self.counters.must_compare(value, 0).map(|()| value != 0),
        }
    }

    pub fn compute(&self, at: usize, operator: Arithmetic, a: i64, b: i64) -> Result<i64, Fault> {
        if a == NIL || b == NIL {
            return self.mistake(at, "`nil` is not a number", "test for `nil` first");
        }
        if let Some(result) = self.counters.compute(at, operator, a, b)? {
            return Ok(result);
        }
        let result = match operator {
            Arithmetic::Divide
            | Arithmetic::Remainder
            | Arithmetic::Quotient
            | Arithmetic::Rest
                if b == 0 =>
            {
                return self.mistake(at, "this divides by zero", "test the divisor first");
            }
            Arithmetic::Add => a + b,
            Arithmetic::Subtract => a - b,
            Arithmetic::Multiply => a * b,
            Arithmetic::Divide => a.div_euclid(b),
            Arithmetic::Remainder => a.rem_euclid(b),
            Arithmetic::Quotient => a / b,
            Arithmetic::Rest => a % b,
            Arithmetic::Max => a.max(b),
            Arithmetic::Min => a.min(b),
        };
        // So the next operation cannot overflow either.
        match i32::try_from(result) {
            Ok(_) if self.counters.follows(at, result) => Ok(result),
            Ok(_) => Err(Fault::Growth("a value".to_owned())),
            Err(_) => self.mistake(at, "the result does not fit 32 bits", "use smaller numbers"),
        }
    }

    pub fn compare(&self, at: usize, how: Comparison, a: &[i64], b: &[i64]) -> Result<bool, Fault> {
        a.iter().zip(b).try_for_each(|(&a, &b)| self.counters.must_compare(a, b))?;
        Ok(match how {
            Comparison::Equal => a == b,
            Comparison::Unequal => a != b,
            _ if a.contains(&NIL) || b.contains(&NIL) => {
                return self.mistake(
                    at,
                    "`nil` is neither small nor large",
                    "test for `nil` first",
                );
            }
            Comparison::Less => a < b,
            Comparison::AtMost => a <= b,
            Comparison::Greater => a > b,
            Comparison::AtLeast => a >= b,
        })
    }
}

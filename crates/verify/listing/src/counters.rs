//! Numbers that grow without end, such as a bakery's tickets.
//!
//! A [`Plan`] names the additions that make them, and says what the search keeps in their place. A
//! plan is only a guess. Every operation on such a value comes through here, and one whose result the
//! plan cannot give exactly stops the search and asks for another plan. So a search that ends has
//! covered every run, and one that has to cut values off says so.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::ops::Range;

use locks_check::automaton::is_ticket;
use locks_check::{Limit, Property, Report};

use crate::run::Fault;
use crate::syntax::Arithmetic;

/// A residue is this bit, its modulus and its value, 16 bits each. No number is so large.
const RESIDUE: i64 = 1 << 40;
const LARGEST_MODULUS: i64 = 4096;
const HIGHEST_FLOOR: i64 = 10_000;

/// Numbers are first followed up to this, and four times as far after each search that was cheap.
const FIRST_BOUND: i64 = 8;
const LAST_BOUND: i64 = 1 << 20;
const CHEAP: usize = 250_000;
/// A listing that needs more plans than this gets plain numbers.
const MOST_PLANS: usize = 16;

/// What stands for a growing value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Kind {
    /// The number itself, up to the bound.
    #[default]
    Number,
    /// Above `floor`, its place in the order of all such values. It may be compared and copied, and
    /// have 1 added.
    Ticket { floor: i64 },
    /// Its remainder. It may be added to and multiplied, and used modulo a divisor of the modulus.
    Residue { modulus: i64 },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    kind: Kind,
    /// The instructions whose results grow.
    sites: BTreeSet<usize>,
    /// How far their results are followed as numbers.
    bound: i64,
    /// Whether the user chose that.
    is_fixed: bool,
    /// How many plans came before it.
    age: usize,
}

/// A plan, and what one search has found of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Counters {
    plan: Plan,
    /// By instruction, the size of its largest result.
    peaks: RefCell<Vec<i64>>,
    /// What to try next, since an operation needs more than this plan keeps.
    wish: Cell<Option<Kind>>,
    /// The bound that a number has passed.
    passed: Cell<Option<i64>>,
    /// The answer for the addition that is being repeated.
    drawn: Cell<Option<i64>>,
}

/// The value and the modulus of a residue.
pub(crate) fn residue(value: i64) -> Option<(i64, i64)> {
    (value >> 32 == RESIDUE >> 32).then_some((value & 0xffff, value >> 16 & 0xffff))
}

/// Whether a value stands for more than one number.
pub(crate) fn is_abstract(value: i64) -> bool {
    is_ticket(value) || residue(value).is_some()
}

impl Counters {
    /// With nothing known to grow.
    pub fn new(bound: Option<usize>) -> Counters {
        let (is_fixed, bound) = (bound.is_some(), bound.map_or(FIRST_BOUND, |it| it as i64));
        Counters::under(Plan { bound, is_fixed, ..Plan::default() })
    }

    fn under(plan: Plan) -> Counters {
        Counters { plan, ..Counters::default() }
    }

    fn ask_for(&self, kind: Kind) -> Fault {
        self.wish.set(self.wish.get().or(Some(kind)));
        Fault::Growth("a value".to_owned())
    }

    /// Gives up on this plan, for an operation that needs the number itself.
    pub fn need_numbers(&self) -> Fault {
        self.ask_for(Kind::Number)
    }

    pub fn has_given_up(&self) -> bool {
        self.wish.get().is_some()
    }

    /// Answers a [`Fault::Draw`]. The instruction that made it is to be run again.
    pub fn give(&self, ticket: i64) {
        self.drawn.set(Some(ticket));
    }

    /// Whether this instruction may stop for a draw.
    pub fn draws_at(&self, at: usize) -> bool {
        matches!(self.plan.kind, Kind::Ticket { .. }) && self.plan.sites.contains(&at)
    }

    /// The result of an operation, unless it is plain arithmetic.
    pub fn compute(
        &self,
        at: usize,
        how: Arithmetic,
        a: i64,
        b: i64,
    ) -> Result<Option<i64>, Fault> {
        let grows = how == Arithmetic::Add && self.plan.sites.contains(&at);
        match self.plan.kind {
            _ if !(grows || is_abstract(a) || is_abstract(b)) => Ok(None),
            Kind::Number => Ok(None),
            Kind::Ticket { floor } => self.with_tickets(floor, how, a, b),
            Kind::Residue { modulus } => self.with_residues(modulus, how, a, b).map(Some),
        }
    }

    fn with_tickets(
        &self,
        floor: i64,
        how: Arithmetic,
        a: i64,
        b: i64,
    ) -> Result<Option<i64>, Fault> {
        match (how, a, b) {
            (Arithmetic::Add, last, 1) | (Arithmetic::Add, 1, last) => match last {
                _ if is_ticket(last) || last == floor => {
                    self.drawn.take().map(Some).ok_or(Fault::Draw(last))
                }
                _ if last < floor => Ok(None),
                _ => Err(self.ask_for(Kind::Ticket { floor: last })),
            },
            _ if !is_ticket(a) && !is_ticket(b) => Ok(None),
            (Arithmetic::Max, ..) => self.must_compare(a, b).map(|()| Some(a.max(b))),
            (Arithmetic::Min, ..) => self.must_compare(a, b).map(|()| Some(a.min(b))),
            (Arithmetic::Remainder | Arithmetic::Rest, _, modulus @ 1..=LARGEST_MODULUS) => {
                Err(self.ask_for(Kind::Residue { modulus }))
            }
            _ => Err(self.need_numbers()),
        }
    }

    fn with_residues(&self, modulus: i64, how: Arithmetic, a: i64, b: i64) -> Result<i64, Fault> {
        let [x, y] = [a, b].map(|value| residue(value).map_or(value, |(value, _)| value));
        let tagged = |value: i64| Ok(RESIDUE | modulus << 16 | (value % modulus));
        match how {
            // A residue stands for no negative number, on whose remainder languages differ.
            _ if x < 0 || y < 0 => Err(self.need_numbers()),
            Arithmetic::Add => tagged(x + y),
            Arithmetic::Multiply => tagged(x * y),
            Arithmetic::Remainder | Arithmetic::Rest if (1..=LARGEST_MODULUS).contains(&b) => {
                match (modulus..=LARGEST_MODULUS).step_by(modulus as usize).find(|it| it % b == 0) {
                    Some(common) if common == modulus => Ok(x % b),
                    Some(modulus) => Err(self.ask_for(Kind::Residue { modulus })),
                    None => Err(self.need_numbers()),
                }
            }
            _ => Err(self.need_numbers()),
        }
    }

    /// Fails unless two values compare as the numbers that they stand for do.
    pub fn must_compare(&self, a: i64, b: i64) -> Result<(), Fault> {
        match self.plan.kind {
            Kind::Ticket { floor } if is_ticket(a) != is_ticket(b) && a.min(b) > floor => {
                Err(self.ask_for(Kind::Ticket { floor: a.min(b) }))
            }
            Kind::Residue { .. } if is_abstract(a) || is_abstract(b) => Err(self.need_numbers()),
            _ => Ok(()),
        }
    }

    /// Notes a plain result, and says whether the search is to follow it.
    pub fn follows(&self, at: usize, result: i64) -> bool {
        let mut peaks = self.peaks.borrow_mut();
        if peaks.len() <= at {
            peaks.resize(at + 1, 0);
        }
        peaks[at] = peaks[at].max(result.abs());
        self.plan.kind != Kind::Number
            || !self.plan.sites.contains(&at)
            || self.is_within(0, result)
    }

    /// Whether a number is within the plan's bound, or within `least` if that is more.
    pub fn is_within(&self, least: i64, number: i64) -> bool {
        let bound = self.plan.bound.max(least);
        if number.abs() > bound {
            self.passed.set(self.passed.get().or(Some(bound)));
        }
        number.abs() <= bound
    }

    /// The bound that a number has passed.
    pub fn passed(&self) -> Option<usize> {
        self.passed.get().map(|bound| bound as usize)
    }

    /// Makes a random run, of as many passages as it asks `go_on` for. Gives a better plan if that
    /// shows the need of one. `code` is the instructions of the processes.
    pub fn rehearse(&self, code: Range<usize>, mut go_on: impl FnMut(usize)) -> Option<Counters> {
        if self.plan.age > 0 {
            go_on(if self.plan.kind == Kind::Number { 0 } else { 10 });
            return self.wish.get().map(|kind| self.changed(kind));
        }
        go_on(15);
        let early = self.peaks.borrow().clone();
        go_on(30);
        self.with_more_sites(code, |at, peak| peak > FIRST_BOUND && Some(&peak) > early.get(at))
    }

    /// The plan for another search, if one may decide more than `report` does.
    pub fn next(&self, code: Range<usize>, report: &Report) -> Option<Counters> {
        let is_grave = |property| report.violation(property).is_some();
        let grave = [Property::MutualExclusion, Property::Invariant, Property::SafeExecution];
        let ends = report.program.as_ref().is_some_and(|it| !it.final_values.is_empty());
        let Plan { kind, bound, is_fixed, .. } = self.plan;
        if grave.into_iter().any(is_grave) {
            None
        } else if let Some(kind) = self.wish.get() {
            Some(self.changed(kind))
        } else if let Some(more) = self.with_more_sites(code, |_, _| false) {
            Some(more)
        } else if kind != Kind::Number {
            let is_lost = matches!(report.search.limit_reached, Some(Limit::Tickets));
            (ends || is_lost || self.passed().is_some()).then(|| self.changed(Kind::Number))
        } else {
            let bound = 4 * self.passed.get()?.max(bound);
            let is_worth_it = report.search.states < CHEAP && !is_grave(Property::DeadlockFreedom);
            (is_worth_it && !is_fixed && bound <= LAST_BOUND)
                .then(|| Counters::under(Plan { bound, ..self.plan.clone() }))
        }
    }

    /// The plan with those instructions as sites too that `grow`, or whose results were cut off.
    fn with_more_sites(
        &self,
        code: Range<usize>,
        grow: impl Fn(usize, i64) -> bool,
    ) -> Option<Counters> {
        let is_cut = |peak| self.passed.get().is_some_and(|bound| peak > bound);
        let peaks = self.peaks.borrow();
        let growing = peaks.iter().enumerate().filter(|&(at, &peak)| {
            code.contains(&at) && !self.plan.sites.contains(&at) && (grow(at, peak) || is_cut(peak))
        });
        let sites: Vec<_> = growing.map(|(at, _)| at).collect();
        let is_first = self.plan.sites.is_empty();
        let mut next =
            self.changed(if is_first { Kind::Ticket { floor: 0 } } else { self.plan.kind });
        next.plan.sites.extend(&sites);
        (!sites.is_empty()).then_some(next)
    }

    fn changed(&self, kind: Kind) -> Counters {
        let is_hopeless = matches!(kind, Kind::Ticket { floor } if floor > HIGHEST_FLOOR);
        let kind = if is_hopeless || self.plan.age >= MOST_PLANS { Kind::Number } else { kind };
        Counters::under(Plan { kind, age: self.plan.age + 1, ..self.plan.clone() })
    }
}

//! An algorithm without adapters: its threads spin, and each has an id of its own.

use std::cell::Cell;

use locks_catalog::{Name, Visitor};
use locks_primitives::{Lock, Padded, Placed, Shared, Value};

use super::{Objects, several};
use crate::memory::Simulated;

type Spinning = Simulated<false>;

struct Bare<A: Lock<Spinning>> {
    header: Padded<A::Header>,
    cells: Vec<Padded<A::Cell>>,
    /// Each thread's token, which a program keeps in a register of its core.
    tokens: Vec<Cell<u64>>,
}

pub(super) fn bare(name: Name, threads: usize) -> Box<dyn Objects> {
    struct Threads(usize);

    impl Visitor<Spinning> for Threads {
        type Output = Box<dyn Objects>;

        fn visit<A: Lock<Spinning>>(self) -> Box<dyn Objects> {
            let cells = several(self.0.min(A::MOST_PROCESSES));
            Box::new(Bare::<A> { header: Shared::INIT, cells, tokens: vec![Cell::new(0); self.0] })
        }
    }

    name.visit(Threads(threads))
}

impl<A: Lock<Spinning>> Bare<A> {
    fn placed(&self) -> Placed<'_, A> {
        Placed::new(&*self.header, &self.cells).expect("it has no more cells than it can serve")
    }
}

impl<A: Lock<Spinning>> Objects for Bare<A> {
    fn lock(&self, me: usize) {
        self.tokens[me].set(self.placed().lock::<Spinning>(me).encode());
    }

    fn unlock(&self, me: usize) {
        self.placed().unlock::<Spinning>(me, Value::decode(self.tokens[me].get()));
    }
}

//! A two-process lock as a composition uses it: any process may come, on either side.
//!
//! By itself such a lock has two processes whose ids are their sides, which hides a mix-up of the two.

use std::rc::Rc;

use locks_primitives::{
    Algorithm, Fixed, Lock, NodeVisitor, Padded, Placed, ReadModifyWrite, ReadWrite, Register,
    Relaxed, Shared, Side, TwoProcessLock, shared,
};

use crate::machine::{Code, Program, Registers, Rounds};
use crate::{Check, Model, Report};

/// Two meet, and a third can take the place of either.
const PROCESSES: usize = 3;

shared! {
    struct Seats { side_taken: [Register<bool>; 2] }
}

impl Check {
    /// Checks `A` as a node, if it is a two-process lock.
    pub(crate) fn run_as_node<A: Lock<Model>>(&self) -> Option<Report> {
        let mut check = self.clone();
        check.rules.processes = PROCESSES;
        A::as_node(Node(check))
    }
}

struct Node(Check);

impl NodeVisitor<Model> for Node {
    type Output = Report;

    fn visit<T: TwoProcessLock<Model>>(self) -> Report {
        let (node, seats) = (Box::new(T::Node::INIT), Box::new(Seats::INIT));
        let cells: Box<[Padded<T::Local>; PROCESSES]> = Box::new(Shared::INIT);
        let mut registers = Registers::new();
        registers.add_header(&*node);
        registers.add_header(&*seats);
        cells.iter().enumerate().for_each(|(process, cell)| registers.add_cell(cell, process));
        // The contract of `TwoProcessLock` lets both calls be abandoned.
        let body = Rc::new(move |me| {
            let locals =
                Placed::<Locals<T::Local>>::new(&(), &*cells).expect("it takes any number").cells();
            let side = if Model::one_in(2) { Side::Right } else { Side::Left };
            if !Model::test_and_set(&seats.side_taken[side], Relaxed) {
                Model::summarize(|| <T as TwoProcessLock<Model>>::lock(&node, locals, side, me));
                Model::critical_section();
                Model::summarize(|| <T as TwoProcessLock<Model>>::unlock(&node, locals, side, me));
                Model::write(&seats.side_taken[side], false, Relaxed);
            }
            0
        });
        let program = Program { code: Code::Native(body), rounds: Rounds::Any, registers };
        self.0.search(program, Check::judge_progress_of_lock)
    }
}

/// The cells of a two-process lock, for any number of processes.
struct Locals<C>(C);

impl<C: Shared> Algorithm for Locals<C> {
    type Header = ();
    type Cell = C;
    type Token = ();
    type Ids = Fixed<PROCESSES>;
}

//! After J. E. Burns, P. Jackson, N. A. Lynch, M. J. Fischer and G. L. Peterson, "Data requirements
//! for implementation of N-process mutual exclusion using a single shared variable" (1982). This
//! is a reconstruction of their scheme, not the published listing.
//!
//! Arrivals count themselves in the variable and wait in a *buffer*. The holder collects the count,
//! moves the buffer to the *main* room whenever that is empty, elects an heir from the main room,
//! and dictates both head-counts to it, one message for each head. The count goes up to n/2 only.
//! Whoever would overflow it becomes the *executive*: it sends the uncounted to sleep, and wakes
//! them when it unlocks.

use locks_primitives::{
    Algorithm, Break, Cells, Continue, Fixed, Lock, ReadModifyWrite, Register, Value, shared,
};

use self::Message::{Ack, Bye, Elect, Enter, Go, OneInBuffer, OneInMain};
use self::Variable::{Count, Free, Say, Stop};
use crate::transition::transition;

/// A reconstruction of Burns and others' lock: starvation-free with one variable of n/2 + 10
/// values, for up to 1,024 processes.
///
/// It shows how little shared state is needed, and is slow. Unlocking waits for other processes.
/// On hardware its steps are compare-and-swap loops, which can starve.
#[derive(Clone, Copy, Debug)]
pub struct BurnsExecutive<const N: usize = 8>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Variable {
    Free,
    /// From the executive to one process in the buffer: go to sleep.
    Stop,
    Say(Message),
    /// The arrivals that the holder does not know of yet.
    Count(u16),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Message {
    Go,
    Enter,
    Elect,
    Ack,
    OneInMain,
    OneInBuffer,
    Bye,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Room {
    Arriving,
    Buffer,
    Asleep,
    Main,
    Heir,
    Critical,
}

/// The head-counts that the holder of a [`BurnsExecutive`] keeps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heads {
    buffer: u16,
    main: u16,
    asleep: u16,
}

/// The private state of a process on its way in.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Process {
    room: Room,
    heads: Heads,
    /// The arrivals that the executive took off the count and has not yet sent to sleep.
    hidden: u16,
    /// A message that this process displaced, and must put back.
    held: Option<Message>,
}

shared! {
    /// The variable of a [`BurnsExecutive`].
    pub struct Header {
        variable: Register<Variable>,
    }
}

impl<const N: usize> Algorithm for BurnsExecutive<N> {
    type Header = Header;
    type Cell = ();
    type Token = Heads;
    type Ids = Fixed<N>;
    const MOST_PROCESSES: usize = 1 << HEAD_BITS;
}

// SAFETY: a process enters only by consuming `Free` or `Bye`, of which each unlock releases one.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for BurnsExecutive<N> {
    fn lock(lock: &Header, cells: impl Cells<()>, _: usize) -> Heads {
        let most = (cells.count() / 2) as u16;
        let heads = Heads { buffer: 0, main: 0, asleep: 0 };
        M::repeat(Process { room: Room::Arriving, heads, hidden: 0, held: None }, |me| {
            let me = transition::<M, _, _>(&lock.variable, |seen| me.step(seen, most));
            M::doorway();
            if me.room == Room::Critical { Break(me.heads) } else { Continue(me) }
        })
    }

    /// The loops are bounded, as each other process arrives once at most in the meantime.
    fn unlock(lock: &Header, _: impl Cells<()>, _: usize, heads: Heads) {
        let Heads { mut buffer, mut main, asleep } = heads;
        for _ in 0..asleep {
            buffer += 1 + lock.send::<M>(Go);
        }
        if main == 0 && buffer == 0 {
            buffer = lock.close::<M>(Free);
            if buffer == 0 {
                return;
            }
        }
        if main == 0 {
            while buffer > 0 {
                main += 1;
                buffer = buffer - 1 + lock.send::<M>(Enter);
            }
        }
        buffer += lock.send::<M>(Elect);
        for _ in 1..main {
            buffer += lock.send::<M>(OneInMain);
        }
        loop {
            while buffer > 0 {
                buffer = buffer - 1 + lock.send::<M>(OneInBuffer);
            }
            buffer = lock.close::<M>(Say(Bye));
            if buffer == 0 {
                return;
            }
        }
    }
}

impl Header {
    /// Sends `message` and waits for its acknowledgement. Returns the arrivals that it collected.
    fn send<M: ReadModifyWrite>(&self, message: Message) -> u16 {
        let arrivals = transition::<M, _, _>(&self.variable, |seen| match seen {
            Count(count) => Some((Say(message), count)),
            _ => None,
        });
        M::repeat(arrivals, |arrivals| {
            let more = transition::<M, _, _>(&self.variable, |seen| match seen {
                Count(count @ 1..) => Some((Count(0), count)),
                Say(Ack) => Some((Count(0), 0)),
                _ => None,
            });
            if more == 0 { Break(arrivals) } else { Continue(arrivals + more) }
        })
    }

    /// Leaves `last` in the variable and returns zero, unless there are arrivals to collect.
    fn close<M: ReadModifyWrite>(&self, last: Variable) -> u16 {
        transition::<M, _, _>(&self.variable, |seen| match seen {
            Count(0) => Some((last, 0)),
            Count(count) => Some((Count(0), count)),
            _ => None,
        })
    }
}

impl Process {
    /// What this process makes of the variable and of itself, if it has a move.
    fn step(mut self, seen: Variable, most: u16) -> Option<(Variable, Process)> {
        let (new, room) = match (self.room, seen) {
            (Room::Arriving, _) => self.arrive(seen, most)?,
            (Room::Buffer, Count(0)) => (Say(self.held.take()?), Room::Buffer),
            (Room::Buffer, Stop) => (self.held.take().map_or(Count(0), Say), Room::Asleep),
            (Room::Buffer, Say(Enter)) => (Say(Ack), Room::Main),
            (Room::Asleep, Say(Go)) => (Say(Ack), Room::Buffer),
            (Room::Main, Say(Elect)) => (Say(Ack), Room::Heir),
            (Room::Heir, Say(OneInMain)) => {
                self.heads.main += 1;
                (Say(Ack), Room::Heir)
            }
            (Room::Heir, Say(OneInBuffer)) => {
                self.heads.buffer += 1;
                (Say(Ack), Room::Heir)
            }
            (Room::Heir, Count(count @ 1..)) => {
                self.heads.buffer += count;
                (Count(0), Room::Heir)
            }
            (Room::Heir, Say(Bye)) => (Count(0), Room::Critical),
            _ => return None,
        };
        Some((new, Process { room, ..self }))
    }

    fn arrive(&mut self, seen: Variable, most: u16) -> Option<(Variable, Room)> {
        let count = match seen {
            Free => {
                self.heads.buffer = core::mem::take(&mut self.hidden);
                return Some((Count(0), Room::Critical));
            }
            Stop if self.heads.asleep == 0 => return Some((Count(1), Room::Asleep)),
            Stop => return None,
            Say(message) => {
                self.held = Some(message);
                0
            }
            Count(count) => count,
        };
        if self.hidden == 0 && count < most {
            return Some((Count(count + 1), Room::Buffer));
        }
        // As the executive, take the count over and send one of those counted to sleep.
        self.hidden = self.hidden + count - 1;
        self.heads.asleep += 1;
        Some((Stop, Room::Arriving))
    }
}

/// The width of a head-count's code. Three of them fit a word of 32 bits.
const HEAD_BITS: u32 = 10;

/// The head-count at `position` in a code.
fn head(code: u64, position: u32) -> u16 {
    (code >> (position * HEAD_BITS)) as u16 % (1 << HEAD_BITS)
}

impl Value for Heads {
    type Word = u32;

    fn encode(self) -> u64 {
        let heads = [self.asleep, self.main, self.buffer];
        heads.into_iter().fold(0, |code, head| code << HEAD_BITS | u64::from(head))
    }

    fn decode(code: u64) -> Heads {
        Heads { buffer: head(code, 0), main: head(code, 1), asleep: head(code, 2) }
    }
}

impl Value for Process {
    /// Too narrow, but a process is never put in a register.
    type Word = u32;

    fn encode(self) -> u64 {
        let rest = [self.held.encode(), self.room as u64, self.hidden.into()];
        let rest = rest.into_iter().fold(0, |code, field| code << HEAD_BITS | field);
        rest << (3 * HEAD_BITS) | self.heads.encode()
    }

    fn decode(code: u64) -> Process {
        use Room::{Arriving, Asleep, Buffer, Critical, Heir, Main};
        Process {
            heads: Heads::decode(code),
            hidden: head(code, 3),
            room: [Arriving, Buffer, Asleep, Main, Heir, Critical][usize::from(head(code, 4))],
            held: Value::decode(head(code, 5).into()),
        }
    }
}

impl Value for Message {
    type Word = u8;

    fn encode(self) -> u64 {
        self as u64
    }

    fn decode(code: u64) -> Message {
        [Go, Enter, Elect, Ack, OneInMain, OneInBuffer, Bye][code as usize]
    }
}

impl Value for Variable {
    type Word = u16;

    fn encode(self) -> u64 {
        match self {
            Free => 0,
            Stop => 1,
            Say(message) => 2 + message.encode(),
            Count(count) => 9 + u64::from(count),
        }
    }

    fn decode(code: u64) -> Variable {
        match code {
            0 => Free,
            1 => Stop,
            2..9 => Say(Message::decode(code - 2)),
            _ => Count((code - 9) as u16),
        }
    }
}

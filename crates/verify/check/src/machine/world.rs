//! All of a state that is not local to a process: the memory, the kernel and the clocks.

use locks_primitives::Bell;

use super::Numbered;
use super::tickets::Rung;

#[derive(Clone, Default)]
pub(super) struct World {
    /// By register number. Those past the end are zero.
    memory: Vec<u64>,
    /// The registers that no longer exist, in order.
    pub freed: Vec<usize>,
    /// The tickets in use, the earliest first.
    pub ladder: Vec<Rung>,
    /// The processes that sleep on futexes, each futex's in the order in which they began to.
    pub asleep: Vec<usize>,
    /// The processes that wait for a mutex and may claim a turn, the earliest first.
    pub arrivals: Vec<usize>,
    pub processes: Vec<Process>,
}

#[derive(Clone, Default)]
pub(super) struct Process {
    /// The store buffer, oldest first.
    pub buffer: Vec<Buffered>,
    /// What it listens for or sleeps on, until that comes.
    pub awaits: Option<Signal>,
    /// Whether it has a deadline that has not come.
    pub has_time: bool,
    /// How many waiters it has on its stack.
    pub waiters: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Buffered {
    Write {
        register: usize,
        value: u64,
    },
    /// Takes effect once the writes before it have.
    Ring(Bell),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Signal {
    Bell(Bell),
    Futex { futex: usize, bits: u32 },
}

impl Process {
    pub fn buffered_writes(&self) -> usize {
        self.buffer.iter().filter(|entry| matches!(entry, Buffered::Write { .. })).count()
    }

    /// Whether a ring of `bell` follows the newest buffered write already.
    pub fn will_ring(&self, bell: Bell) -> bool {
        let mut rings = self.buffer.iter().rev().take_while(|e| matches!(e, Buffered::Ring(_)));
        rings.any(|&entry| entry == Buffered::Ring(bell))
    }
}

impl World {
    pub fn new(processes: usize) -> Self {
        World { processes: vec![Process::default(); processes], ..World::default() }
    }

    /// The value that every process can see.
    pub fn get(&self, register: usize) -> u64 {
        self.memory.get(register).copied().unwrap_or(0)
    }

    pub fn set(&mut self, register: usize, value: u64) {
        if self.memory.len() <= register {
            self.memory.resize(register + 1, 0);
        }
        self.memory[register] = value;
        while self.memory.last() == Some(&0) {
            self.memory.pop();
        }
    }

    /// The newest value that `process` has written and nobody else can see yet.
    pub fn buffered(&self, process: usize, register: usize) -> Option<u64> {
        self.processes[process].buffer.iter().rev().find_map(|entry| match *entry {
            Buffered::Write { register: written, value } if written == register => Some(value),
            _ => None,
        })
    }

    /// The values in the memory and in the store buffers.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut u64> {
        let entries = self.processes.iter_mut().flat_map(|process| &mut process.buffer);
        self.memory.iter_mut().chain(entries.filter_map(|entry| match entry {
            Buffered::Write { value, .. } => Some(value),
            Buffered::Ring(_) => None,
        }))
    }

    pub fn is_drained(&self) -> bool {
        self.processes.iter().all(|process| process.buffer.is_empty())
    }

    /// Wakes everybody who awaits `signal`.
    pub fn send(&mut self, signal: Signal) {
        for process in &mut self.processes {
            process.awaits.take_if(|awaited| *awaited == signal);
        }
    }
}

/// The worlds found so far, by number. Each is a few bytes: the numbers of its parts.
#[derive(Default)]
pub(super) struct Worlds {
    packed: Numbered<Box<[u8]>>,
    values: Numbered<u64>,
    entries: Numbered<Buffered>,
    signals: Numbered<Option<Signal>>,
    rungs: Numbered<Rung>,
    scratch: Vec<u8>,
    bytes: usize,
}

impl Worlds {
    pub fn number(&mut self, world: &World) -> u32 {
        self.scratch.clear();
        let mut put = |mut number: usize| {
            while number >= 0x80 {
                self.scratch.push(number as u8 | 0x80);
                number >>= 7;
            }
            self.scratch.push(number as u8);
        };
        put(world.memory.len());
        world.memory.iter().for_each(|&value| put(self.values.insert_full(value).0));
        for list in [&world.freed, &world.asleep, &world.arrivals] {
            put(list.len());
            list.iter().for_each(|&item| put(item));
        }
        put(world.ladder.len());
        world.ladder.iter().for_each(|&rung| put(self.rungs.insert_full(rung).0));
        for process in &world.processes {
            put(process.buffer.len());
            process.buffer.iter().for_each(|&entry| put(self.entries.insert_full(entry).0));
            put(self.signals.insert_full(process.awaits).0);
            put(usize::from(u8::from(process.has_time) << 2 | process.waiters));
        }
        let known = self.packed.get_index_of(&*self.scratch);
        known.unwrap_or_else(|| {
            self.bytes += self.scratch.len() + 64;
            self.packed.insert_full(self.scratch.as_slice().into()).0
        }) as u32
    }

    pub fn get(&self, number: u32, processes: usize) -> World {
        let mut bytes = self.packed[number as usize].iter();
        let mut take = || {
            let mut number = 0;
            for (place, byte) in bytes.by_ref().enumerate() {
                number |= usize::from(byte & 0x7f) << (7 * place);
                if byte & 0x80 == 0 {
                    break;
                }
            }
            number
        };
        let memory = (0..take()).map(|_| self.values[take()]).collect();
        let [freed, asleep, arrivals] = [(); 3].map(|()| (0..take()).map(|_| take()).collect());
        let ladder = (0..take()).map(|_| self.rungs[take()]).collect();
        let processes = (0..processes).map(|_| {
            let buffer = (0..take()).map(|_| self.entries[take()]).collect();
            let (awaits, rest) = (self.signals[take()], take() as u8);
            Process { buffer, awaits, has_time: rest >> 2 != 0, waiters: rest & 3 }
        });
        World { memory, freed, ladder, asleep, arrivals, processes: processes.collect() }
    }

    /// How many different contents the shared memory has in these worlds.
    pub fn distinct_memories(&self, worlds: impl Iterator<Item = u32>, processes: usize) -> usize {
        let mut memories = Worlds::default();
        for number in worlds {
            let memory = self.get(number, processes).memory;
            memories.number(&World { memory, ..World::default() });
        }
        memories.packed.len()
    }

    /// About how much memory the worlds occupy.
    pub fn bytes(&self) -> usize {
        self.bytes + self.values.len() * 32
    }
}

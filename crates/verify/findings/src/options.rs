//! The settings of a check, as the command line gives them.

use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;
use locks_check::Check;
use serde::Serialize;

/// How to check.
#[derive(Clone, Default, clap::Args)]
pub struct Options {
    /// The number of processes [default: a listing's own; else 2, or 3 if two would hide a weakness]
    #[arg(short = 'n', long, value_name = "N", value_parser = between(1, Check::MOST_PROCESSES))]
    pub processes: Option<usize>,
    /// What the processes see of each other's writes
    #[arg(long, value_enum, default_value_t = Memory::Sc, ignore_case = true)]
    pub memory: Memory,
    /// What a read gives while another process writes
    #[arg(long, value_enum, default_value_t = Registers::Atomic, ignore_case = true)]
    pub registers: Registers,
    /// How they wait
    #[arg(long, value_enum, default_value_t = Wait::Spin, ignore_case = true)]
    pub wait: Wait,
    /// Let one process stop for ever without the lock, and see whether the others go on
    #[arg(long)]
    pub stall: bool,
    /// Give the verdicts alone, which is quicker
    #[arg(long)]
    pub no_costs: bool,
    /// Follow a growing value that cannot be renumbered up to this [default: while that is cheap]
    #[arg(long, value_name = "TICKET", value_parser = between(1, 1_000_000))]
    pub ticket_bound: Option<usize>,
    /// The writes that a store buffer holds [default: 4, and up to 16 if that is too few]
    #[arg(long, value_name = "WRITES", value_parser = between(1, 100))]
    pub buffer_bound: Option<usize>,
    /// Give up after this many states
    #[arg(long, value_name = "STATES", value_parser = between(1, usize::MAX))]
    pub max_states: Option<usize>,
    /// Give up at about this much memory [default: half of what is available]
    #[arg(long, value_name = "MIB", value_parser = between(1, usize::MAX >> 20))]
    pub max_memory: Option<usize>,
}

fn between(least: usize, most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least as u64..=most as u64)
}

/// What the processes see of each other's writes.
#[derive(Clone, Copy, Default, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Memory {
    /// Sequential consistency
    #[default]
    Sc,
    /// Store buffers, as on x86
    Tso,
}

/// What a read gives while another process writes.
#[derive(Clone, Copy, Default, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Registers {
    /// The old value or the new one
    #[default]
    Atomic,
    /// Any value that the register can hold
    Safe,
}

/// How the processes wait.
#[derive(Clone, Copy, Default, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Wait {
    /// Try again and again
    #[default]
    Spin,
    /// Sleep until woken, so that a lost wake-up is found
    Park,
}

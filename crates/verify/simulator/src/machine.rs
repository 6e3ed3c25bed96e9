//! The machine that is simulated: its shape, its latencies, and what its kernel costs.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The most cores that a machine can have.
pub const MAX_CORES: usize = 1024;

/// A machine. Cores are numbered socket by socket, and within a socket cluster by cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Machine {
    /// A preset's name, or `this`.
    pub name: String,
    /// Where the latencies come from.
    pub source: String,
    /// The number of cores.
    pub cores: usize,
    /// The number of sockets, each of which is a NUMA node.
    pub sockets: usize,
    /// How many cores share a last-level cache, if a socket has several.
    pub cluster_cores: Option<usize>,
    /// Whether a read of a line that another core has just written takes it from that core, so
    /// that the reader can write it without a second miss.
    pub migratory: bool,
    /// The time that a cache line takes from one core to another.
    pub latency_ns: Latencies,
    /// The time that all else takes.
    pub cost_ns: Costs,
}

/// The time that a cache line takes between two cores, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Latencies {
    /// Within a cluster.
    pub cluster: f64,
    /// Between the clusters of a socket.
    pub socket: f64,
    /// Between sockets.
    pub remote: f64,
}

/// What a core's own operations and the kernel's take, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Costs {
    /// A step of a workload's arithmetic.
    pub step: f64,
    /// A read or a write that hits the cache, with the instructions around it.
    pub access: f64,
    /// A read-modify-write that hits the cache, or a fence.
    pub atomic: f64,
    /// A spin-loop hint.
    pub pause: f64,
    /// Reading the clock.
    pub clock: f64,
    /// A futex call that finds nothing to do.
    pub system_call: f64,
    /// `sched_yield` with nobody to yield to.
    pub idle_yield: f64,
    /// Changing the thread that a core runs.
    pub context_switch: f64,
    /// What waking a thread on another core costs the waker.
    pub wake_call: f64,
    /// The time from that call until the woken thread runs, on an idle core.
    pub wake_latency: f64,
    /// How late a timed sleep ends.
    pub timer_slack: f64,
    /// How long a thread runs while another waits for its core.
    pub time_slice: f64,
}

impl Costs {
    /// Round figures for Linux on a server without a hypervisor. They are assumed, not measured.
    pub const ASSUMED: Costs = Costs {
        step: 1.0,
        access: 0.4,
        atomic: 5.0,
        pause: 20.0,
        clock: 20.0,
        system_call: 150.0,
        idle_yield: 300.0,
        context_switch: 1_000.0,
        wake_call: 1_000.0,
        wake_latency: 5_000.0,
        timer_slack: 50_000.0,
        time_slice: 3_000_000.0,
    };
}

/// A name, a processor, sockets, the cores of a socket and of a cluster, and the three latencies.
type Preset = (&'static str, &'static str, usize, usize, Option<usize>, [f64; 3]);

const PRESETS: [Preset; 5] = [
    ("ice-lake", "Intel Xeon Platinum 8375C", 2, 32, None, [51.0, 51.0, 108.0]),
    ("milan", "AMD EPYC 7R13", 2, 48, Some(8), [23.0, 107.0, 197.0]),
    ("graviton3", "AWS Graviton3", 1, 64, None, [46.0, 46.0, 46.0]),
    ("cascade-lake", "Intel Xeon Platinum 8275CL", 2, 24, None, [47.0, 47.0, 134.0]),
    ("broadwell", "Intel Xeon E5-2695 v4", 2, 18, None, [44.0, 44.0, 118.0]),
];

impl Machine {
    /// The machines whose latencies are published. The first is the default.
    pub fn presets() -> impl Iterator<Item = Machine> {
        PRESETS.into_iter().map(|(name, processor, sockets, cores, cluster_cores, latencies)| {
            let [cluster, socket, remote] = latencies;
            Machine {
                name: name.into(),
                source: format!("{processor}, from github.com/nviennot/core-to-core-latency"),
                cores: sockets * cores,
                sockets,
                cluster_cores,
                // The probe finds that of an EPYC. Of the others it is not known.
                migratory: processor.contains("EPYC"),
                latency_ns: Latencies { cluster, socket, remote },
                cost_ns: Costs::ASSUMED,
            }
        })
    }

    /// The preset of this name.
    pub fn preset(name: &str) -> Option<Machine> {
        Self::presets().find(|preset| preset.name == name)
    }

    /// The same latencies on another shape. Unless told, it adds sockets as they fill up, if it is
    /// known what crossing them costs.
    pub fn resized(self, cores: Option<usize>, sockets: Option<usize>) -> Result<Machine, String> {
        self.validate()?;
        let in_socket = self.cores.div_ceil(self.sockets);
        let cores = cores.unwrap_or(in_socket.saturating_mul(sockets.unwrap_or(self.sockets)));
        let knows_remote = self.sockets > 1 || self.latency_ns.remote > self.latency_ns.socket;
        let sockets = sockets.unwrap_or(if knows_remote { cores.div_ceil(in_socket) } else { 1 });
        if sockets > 1 && !knows_remote {
            let name = &self.name;
            return Err(format!("`{name}` has one socket, so no latency between sockets is known"));
        }
        let machine = Machine { cores, sockets, ..self };
        machine.validate().map(|()| machine)
    }

    /// Says what is absurd about the machine, if anything is.
    pub fn validate(&self) -> Result<(), String> {
        let Machine { cores, sockets, cost_ns: cost, .. } = *self;
        let Latencies { cluster, socket, remote } = self.latency_ns;
        let within = |most: f64, times: &[f64]| times.iter().all(|ns| (0.01..=most).contains(ns));
        let own = [cost.step, cost.access, cost.atomic, cost.pause, cost.clock];
        let calls = [cost.system_call, cost.idle_yield, cost.context_switch, cost.wake_call];
        let delays = [cost.wake_latency, cost.timer_slack, cost.time_slice];
        if !(1..=MAX_CORES).contains(&cores) {
            Err(format!("a simulated machine has 1 to {MAX_CORES} cores, not {cores}"))
        } else if !(1..=cores).contains(&sockets) {
            Err(format!("{cores} cores cannot fill {sockets} sockets"))
        } else if self.cluster_cores.is_some_and(|size| !(1..=MAX_CORES).contains(&size)) {
            Err(format!("a cluster has 1 to {MAX_CORES} cores"))
        } else if !within(1e5, &[cluster, socket, remote]) || !within(1e5, &own) {
            Err("a latency, or the cost of an instruction, must be from 0.01 ns to 0.1 ms".into())
        } else if !within(1e9, &calls) || !within(1e9, &delays) {
            Err("a cost of the kernel must be from 0.01 ns to 1 s".into())
        } else if cost.time_slice < 2.0 * cost.context_switch {
            Err("a time slice must be at least two context switches long".into())
        } else {
            Ok(())
        }
    }

    /// Where each core is, in the order of their numbers.
    pub(crate) fn places(&self) -> Vec<Place> {
        let boundary = |socket: usize| socket * self.cores / self.sockets;
        let mut places = Vec::new();
        for node in 0..self.sockets {
            let socket = boundary(node)..boundary(node + 1);
            let size = self.cluster_cores.unwrap_or(socket.len());
            places.extend(socket.clone().map(|core| {
                let first = core - (core - socket.start) % size;
                let cluster = first..socket.end.min(first + size);
                Place { node: node as u32, cluster, socket: socket.clone() }
            }));
        }
        places
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Machine { name, source, cores, sockets, .. }, latency) = (self, self.latency_ns);
        writeln!(f, "{} (cores: {cores}, sockets: {sockets})", name.escape_debug())?;
        write!(f, "A cache line takes {:.0} ns between cores", latency.cluster)?;
        if self.cluster_cores.is_some() {
            write!(f, ", {:.0} between clusters", latency.socket)?;
        }
        if *sockets > 1 {
            write!(f, ", {:.0} between sockets", latency.remote)?;
        }
        write!(f, " ({})", source.escape_debug())
    }
}

/// A core's NUMA node, and its neighbours.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Place {
    pub node: u32,
    pub cluster: Range<usize>,
    pub socket: Range<usize>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_cores_fill_more_sockets() {
        let shape = |name, cores, sockets| {
            let machine = Machine::preset(name).unwrap().resized(cores, sockets)?;
            Ok::<_, String>((machine.cores, machine.sockets))
        };
        assert_eq!(shape("ice-lake", Some(16), None), Ok((16, 1)));
        assert_eq!(shape("ice-lake", Some(128), None), Ok((128, 4)));
        assert_eq!(shape("milan", None, Some(1)), Ok((48, 1)));
        assert_eq!(shape("graviton3", Some(128), None), Ok((128, 1)));
        assert!(shape("graviton3", None, Some(2)).is_err());
        assert!(shape("milan", Some(2), Some(3)).is_err());
        assert!(shape("milan", None, Some(usize::MAX)).is_err());
    }

    #[test]
    fn a_cluster_ends_with_its_socket() {
        let places = Machine::preset("milan").unwrap().resized(Some(21), Some(2)).unwrap().places();
        assert_eq!(places.len(), 21);
        assert_eq!(places[9], Place { node: 0, cluster: 8..10, socket: 0..10 });
        assert_eq!(places[10], Place { node: 1, cluster: 10..18, socket: 10..21 });
    }
}

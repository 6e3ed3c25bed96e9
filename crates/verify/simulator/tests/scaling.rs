//! The shipped defaults must not start to collapse on a large machine. These are a few of the cells
//! of `benches/simulated`, in short runs.

use std::time::Duration;

use locks_catalog::Name;
use locks_simulator::workload::Workload;
use locks_simulator::{Machine, Outcome, Scenario, Subject, simulate};

const DEFAULT: Subject = Subject::Shipped(Name::DEFAULT);

fn run(
    subject: Subject,
    workload: Workload,
    section: &str,
    size: [usize; 2],
    micros: u64,
) -> Outcome {
    let machine = Machine::preset("ice-lake").unwrap().resized(Some(size[0]), None).unwrap();
    let scenario = Scenario::new(workload, section.parse().unwrap(), size[1]);
    let time = Some(Duration::from_micros(micros));
    simulate(&machine, subject, &Scenario { time, ..scenario }).unwrap()
}

/// The default's outcome, and its speed and its CPU time for a passage as multiples of glibc's.
fn beside_glibc(workload: Workload, section: &str, size: [usize; 2]) -> (Outcome, f64, f64) {
    let [ours, glibc] = [DEFAULT, Subject::Glibc].map(|s| run(s, workload, section, size, 25_000));
    let cpu = |outcome: &Outcome| outcome.cpu_seconds / outcome.seconds / outcome.rate();
    let (speed, cpu) = (ours.rate() / glibc.rate(), cpu(&ours) / cpu(&glibc));
    println!("{section} on {size:?}: {speed:.2}x, {cpu:.2}x the CPU time, {:?}", ours.longest_wait);
    (ours, speed, cpu)
}

#[test]
fn short_sections_are_several_times_faster_and_nobody_waits_long() {
    let (ours, speed, cpu) = beside_glibc(Workload::Mutex, "20/20", [64, 64]);
    assert!(speed > 4.0 && cpu < 0.1 && ours.longest_wait < Duration::from_millis(10));
}

#[test]
fn longer_sections_are_faster_on_less_cpu_time() {
    for (section, size) in
        [("100/400", [128, 512]), ("1000/1000", [16, 64]), ("1000/1000", [128, 128])]
    {
        let (_, speed, cpu) = beside_glibc(Workload::Mutex, section, size);
        assert!(speed > 1.0 && cpu < 1.0);
    }
}

#[test]
fn an_occasional_thread_waits_no_longer_than_on_glibc() {
    for (section, size) in [("20/20", [16, 16]), ("100/400", [64, 64]), ("1000/1000", [16, 64])] {
        let mean = |subject| {
            run(subject, Workload::Occasional, section, size, 25_000).latency.unwrap().mean_ns
        };
        let (ours, glibc) = (mean(DEFAULT), mean(Subject::Glibc));
        assert!(ours <= glibc, "{section} on {size:?}: {ours} ns, and {glibc} on glibc");
    }
}

#[test]
fn a_pool_keeps_up_with_glibc() {
    for size in [[16, 16], [128, 128]] {
        assert!(beside_glibc(Workload::HandOff, "1000/1000", size).1 > 0.95);
    }
}

#[test]
fn readers_scale_while_writes_are_rare() {
    let workload = Workload::ReadWrite { write_every: 100_000 };
    let rate = |cores| run(DEFAULT, workload, "100/400", [cores, cores], 1_000).rate();
    assert!(rate(64) > 20.0 * rate(1));
}

#[test]
fn readers_stay_ahead_of_glibc_while_writes_are_not() {
    let workload = Workload::ReadWrite { write_every: 1_000 };
    let rate = |subject| run(subject, workload, "100/400", [64, 64], 8_000).rate();
    assert!(rate(DEFAULT) > rate(Subject::Glibc));
}

#[test]
fn a_queue_lock_does_not_stay_asleep_while_it_has_a_core_for_each_thread() {
    for cores in [16, 64] {
        let rate = |subject| run(subject, Workload::Mutex, "100/400", [cores; 2], 10_000).rate();
        let speed = rate(Subject::Shipped(Name::parse("mcs").unwrap())) / rate(Subject::Glibc);
        assert!(speed > 0.5, "{speed:.2}x on {cores} cores");
    }
}

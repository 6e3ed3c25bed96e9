//! Every lock runs on the simulated machine, and a run depends on nothing but its scenario.

use std::time::Duration;

use locks_catalog::Name;
use locks_simulator::workload::Workload;
use locks_simulator::{Machine, Scenario, Subject, simulate};

fn machine() -> Machine {
    Machine::preset("milan").unwrap().resized(Some(12), Some(3)).unwrap()
}

fn brief(workload: Workload, threads: usize) -> Scenario {
    let scenario = Scenario::new(workload, "50/200".parse().unwrap(), threads);
    Scenario { time: Some(Duration::from_millis(1)), ..scenario }
}

/// The checker stops at three or four processes, too few for much of what CNA does.
#[test]
fn every_lock_excludes_and_finishes_with_a_dozen_threads_and_with_more_than_cores() {
    for name in Name::all() {
        for subject in [Subject::Shipped(name), Subject::Bare(name)] {
            for (workload, threads) in
                [(Workload::Mutex, 12), (Workload::Mutex, 20), (Workload::HandOff, 9)]
            {
                let outcome = simulate(&machine(), subject, &brief(workload, threads));
                assert_eq!(outcome.err(), subject.refusal(workload, threads), "{subject}");
            }
        }
    }
}

#[test]
fn a_run_depends_on_its_seed_and_not_on_addresses() {
    for name in ["adaptive", "ticket", "barging:cna", "semaphore"] {
        let subject = Subject::Shipped(Name::parse(name).unwrap());
        let run = |seed| {
            let scenario = Scenario { seed, ..brief(Workload::HandOff, 40) };
            simulate(&machine(), subject, &scenario).unwrap()
        };
        let first = run(0);
        let elsewhere = vec![0u8; 123 << 20];
        assert_eq!(std::thread::scope(|scope| scope.spawn(|| run(0)).join().unwrap()), first);
        drop(std::hint::black_box(elsewhere));
        assert_ne!(run(1), first);
    }
}

#[test]
fn cna_keeps_to_one_socket_and_the_malthusian_lock_to_a_few_threads() {
    let busy_threads = |name| {
        let subject = Subject::Bare(Name::parse(name).unwrap());
        let scenario = Scenario { section: "200/0".parse().unwrap(), ..brief(Workload::Mutex, 12) };
        let passages = simulate(&machine(), subject, &scenario).unwrap().passages;
        passages.iter().filter(|&&count| count > 50).count()
    };
    assert_eq!((busy_threads("mcs"), busy_threads("cna")), (12, 4));
    assert!(busy_threads("malthusian") < 8);
}

#[test]
fn absurd_scenarios_are_refused() {
    let good = brief(Workload::Mutex, 2);
    for (scenario, reason) in [
        (Scenario { threads: 0, ..good }, "1 to 4096 threads"),
        (Scenario { threads: 1, workload: Workload::HandOff, ..good }, "2 to 4096 threads"),
        (Scenario { time: Some(Duration::MAX), ..good }, "10s at most"),
        (Scenario { workload: Workload::ReadWrite { write_every: 0 }, ..good }, "one passage in 0"),
    ] {
        assert!(simulate(&machine(), Subject::Glibc, &scenario).unwrap_err().contains(reason));
    }
}

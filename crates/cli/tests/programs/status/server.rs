//! A server on loopback that prints its port. Each connection names one function below, which a pool
//! runs. With an argument, it deadlocks and serves nothing.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Barrier, Mutex, RwLock, mpsc};
use std::thread;
use std::time::Duration;

static LEDGER: Mutex<u64> = Mutex::new(0);
static ACCOUNTS: RwLock<u64> = RwLock::new(0);
static BOTH_HOLD: Barrier = Barrier::new(2);

#[inline(never)]
fn pay() {
    let mut ledger = LEDGER.lock().unwrap();
    BOTH_HOLD.wait();
    *ledger += *ACCOUNTS.write().unwrap();
}

#[inline(never)]
fn book() {
    let accounts = ACCOUNTS.read().unwrap();
    BOTH_HOLD.wait();
    *LEDGER.lock().unwrap() += *accounts;
}

#[inline(never)]
fn read_from_client(mut client: TcpStream) {
    let mut ledger = LEDGER.lock().unwrap();
    client.write_all(b"held\n").unwrap();
    *ledger += client.read(&mut [0]).unwrap() as u64;
}

#[inline(never)]
fn debit() {
    *LEDGER.lock().unwrap() += 1;
}

#[inline(never)]
fn hot() {
    loop {
        let ledger = LEDGER.lock().unwrap();
        thread::sleep(Duration::from_millis(5));
        drop(ledger);
        thread::sleep(Duration::from_millis(1));
    }
}

fn handle(client: TcpStream) {
    match &*BufReader::new(&client).lines().next().unwrap().unwrap() {
        "pay" => pay(),
        "book" => book(),
        "read_from_client" => read_from_client(client),
        "debit" => debit(),
        _ => hot(),
    }
}

fn main() {
    if std::env::args().len() > 1 {
        thread::spawn(pay);
        return thread::spawn(book).join().unwrap();
    }
    // The idle workers queue up at a mutex, which one holds while it waits for a job.
    let (jobs, receiver) = mpsc::channel();
    let receiver = Arc::new(Mutex::new(receiver));
    for _ in 0..8 {
        let receiver = receiver.clone();
        thread::spawn(move || {
            loop {
                let client = receiver.lock().unwrap().recv().unwrap();
                handle(client);
            }
        });
    }
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    println!("{}", listener.local_addr().unwrap().port());
    listener.incoming().for_each(|client| jobs.send(client.unwrap()).unwrap());
}

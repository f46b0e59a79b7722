//! Loads a lab through its ETSI API: each client gets a key as the master and collects it as the
//! slave, again and again, and checks that the two agree.
//!
//!     qkdlab status --json | etsi-load MASTER SLAVE CLIENTS KEYS

mod client;

use std::time::Instant;

use client::{Client, Result};
use serde_json::{Value, json};

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [master, slave, clients, keys] = &args[..] else {
        return Err("usage: qkdlab status --json | etsi-load MASTER SLAVE CLIENTS KEYS".into());
    };
    let (clients, keys): (usize, usize) = (clients.parse()?, keys.parse()?);
    let status: Value = serde_json::from_reader(std::io::stdin())?;

    let started = Instant::now();
    let mut latencies = std::thread::scope(|scope| {
        let work = || exchange(&status, master, slave, keys.div_ceil(clients));
        let threads: Vec<_> = (0..clients).map(|_| scope.spawn(work)).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().map_err(|_| "a client panicked")?)
            .collect::<Result<Vec<_>>>()
    })?
    .concat();
    let keys_per_s = latencies.len() as f64 / started.elapsed().as_secs_f64();
    latencies.sort_by(f64::total_cmp);
    let percentile = |percent: usize| latencies.get(latencies.len() * percent / 100);
    println!(
        "{}",
        json!({ "keys_per_s": keys_per_s, "p50_ms": percentile(50), "p99_ms": percentile(99) })
    );
    Ok(())
}

/// Returns how many milliseconds each `enc_keys` call took.
fn exchange(status: &Value, master: &str, slave: &str, keys: usize) -> Result<Vec<f64>> {
    let mut near = Client::of_sae(status, master)?;
    let mut far = Client::of_sae(status, slave)?;
    let one = |_| {
        let started = Instant::now();
        let ours = near.call("GET", &format!("{slave}/enc_keys"), "")?;
        let latency_ms = 1e3 * started.elapsed().as_secs_f64();
        let Some(id) = ours.body["keys"][0]["key_ID"].as_str() else {
            return Err(format!("{}{}", ours.head, ours.body).into());
        };
        let theirs = far.call("GET", &format!("{master}/dec_keys?key_ID={id}"), "")?;
        if theirs.status != 200 || theirs.body != ours.body {
            return Err(format!("the ends differ on key {id}").into());
        }
        Ok(latency_ms)
    };
    (0..keys).map(one).collect()
}

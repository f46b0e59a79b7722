//! Workloads, and the study of key policies.

use serde_json::{Value, json};

use crate::support::{Sandbox, list, number};

/// One link, with one `stream` of traffic over it.
fn pair_with(duration_s: u32, stream: &str) -> Sandbox {
    Sandbox::with(&format!(
        "nodes: [a, b]\nlinks: [{{ endpoints: [a, b], length_km: 25 }}]\n\
         workload: {{ duration_s: {duration_s}, traffic: [{{ from: a, to: b, {stream} }}] }}"
    ))
}

#[test]
fn on_emulated_time_a_lone_request_waits_for_just_its_round() {
    let sandbox = pair_with(100, "bits: 1000, rate_hz: 0.01, arrivals: steady");
    let summary = &sandbox.json("run net.yaml --seed 1")["workload"];
    assert_eq!((&summary["delivered"], &summary["pulses"]), (&json!(1), &json!(137_221)));
    assert!((3.10..3.13).contains(&number(&summary["latency_s"]["p99"])));
    assert_eq!(number(&summary["key_unused_bits"]), number(&summary["key_made_bits"]) - 1000.0);
    assert!(number(&summary["key_age_s"]["max"]) < 1e-6);
}

#[test]
fn arrivals_keep_their_rate_and_bursts_their_size() {
    for (arrivals, burst) in [("poisson", 1.0), ("bursty, burst: 7", 7.0)] {
        let sandbox = pair_with(5000, &format!("bits: 1, rate_hz: 1, arrivals: {arrivals}"));
        let requests = number(&sandbox.json("run net.yaml --seed 1")["workload"]["requests"]);
        // Five standard deviations.
        assert!(
            requests % burst == 0.0 && (requests - 5000.0).abs() < 5.0 * (5000.0 * burst).sqrt(),
            "{requests}"
        );
    }
}

#[test]
fn faults_fail_the_same_requests_on_emulated_time_and_on_real_processes() {
    let sandbox = Sandbox::with(
        "nodes: [a, r, b]
links: [{ endpoints: [a, r], length_km: 1 }, { endpoints: [r, b], length_km: 1 }]
workload:
  duration_s: 18
  traffic: [{ from: a, to: b, bits: 256, rate_hz: 0.25, arrivals: steady }]
  faults:
    - { at_s: 3, cut: [a, r] }
    - { at_s: 5.5, restore: [r, a] }
    - { at_s: 11, crash: r }
    - { at_s: 13, start: r }
    - { at_s: 13, link: [r, b], set: { fiber.extra_loss_db: 1 } }",
    );
    for (pace, listed) in [("fast", 0), ("realtime", 5)] {
        let report =
            sandbox.fails(&format!("run net.yaml --seed 1 --pace {pace} --json"), 1, "").json();
        let summary = &report["workload"];
        assert_eq!(
            (&summary["delivered"], &summary["failures"]),
            (&json!(3), &json!({ "no-route": 2 })),
            "{pace}"
        );
        assert!(number(&summary["key_unused_bits"]) > 0.0 && number(&summary["pulses"]) > 1e5);
        assert_eq!(list(&report["requests"]).len(), listed);
    }
}

#[test]
fn the_study_plays_the_same_requests_under_each_policy() {
    let sandbox = Sandbox::with(&Sandbox::new().ok("init workload").replace("3600", "2200"));
    let study = sandbox.json("policies net.yaml --seed 1 --set keys.capacity_bits=100000");
    let of = |pointer: &str| {
        ["on-demand", "watermark", "continuous"]
            .map(|name| number(study["policies"][name].pointer(pointer).unwrap_or(&Value::Null)))
    };
    assert_eq!(of("/requests"), [of("/requests")[0]; 3]);
    assert!(of("/key_age_s/mean").is_sorted() && of("/key_unused_bits").is_sorted());
    assert!(of("/pulses")[1] < of("/pulses")[2], "a full store costs more than a low one");
    assert!(of("/latency_s/p50")[0] > 100.0 * of("/latency_s/p50")[1]);
    assert!(sandbox.path().join("figures/policies/policies.svg").exists());
    Sandbox::with_example("pair").fails("policies net.yaml", 2, "has no workload");
}

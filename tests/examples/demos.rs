//! The examples that read no input.

use crate::{example, numbers};

fn run(name: &str, arguments: &[&str]) -> Vec<String> {
    let output = example(name).args(arguments).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(str::to_owned).collect()
}

#[test]
#[cfg(feature = "tokio")]
fn service_batches_and_answers_every_accepted_request() {
    let lines = run("service", &[]);
    assert!(numbers(&lines[0])[0] <= 16, "{lines:?}");
    let [written, batches, answered] = numbers(&lines[1])[..] else {
        panic!("{lines:?}");
    };
    assert_eq!(written, answered);
    assert!(written >= 1000);
    assert!((written / 12..written).contains(&batches), "{lines:?}");
}

#[test]
#[cfg(all(feature = "tokio", feature = "metrics"))]
fn service_exports_its_channels_under_a_name_that_needs_escaping() {
    let lines = run("service", &["the \"main\" C:\\books\nledger"]);
    let read = |metric: &str, channel: &str| {
        let series = format!(r#"{metric}{{name="the \"main\" C:\\books\nledger/{channel}"}} "#);
        let value = lines.iter().find_map(|line| line.strip_prefix(&series));
        value.map(|value| value.parse::<u64>().unwrap())
    };
    let written = numbers(&lines[1])[0];
    let expected = [
        ("segchan_sent_total", "inbox", Some(written)),
        ("segchan_received_total", "inbox", Some(written)),
        ("segchan_len", "inbox", Some(0)),
        ("segchan_capacity", "inbox", Some(16)),
        ("segchan_closed", "inbox", Some(1)),
        ("segchan_sent_total", "progress", Some(written)),
        ("segchan_received_total", "progress", Some(1000)),
        ("segchan_len", "progress", Some(written - 1000)),
        ("segchan_capacity", "progress", None),
    ];
    for (metric, channel, value) in expected {
        assert_eq!(
            read(metric, channel),
            value,
            "{metric} of {channel} in {lines:#?}"
        );
    }
}

#[test]
fn thread_pool_follows_each_policy_and_shuts_down_both_ways() {
    let expected = [
        "Wait: the new job ran in the pool, the oldest ran in the pool",
        "Refuse: the new job was refused, the oldest ran in the pool",
        "RunInCaller: the new job ran in the caller, the oldest ran in the pool",
        "DropOldest: the new job ran in the pool, the oldest was dropped",
        "Panic: the faulty job panicked, the next ran in the pool",
        "Keep-alive: 0 workers when idle, a later job ran in the pool",
        "Shutdown: 100 squares add up to 338350, a late job was refused",
        "Shutdown now: 2 jobs handed back",
    ];
    assert_eq!(run("thread_pool", &[])[..8], expected);
}

#[test]
fn thread_pool_runs_jobs_by_priority_and_retries_them_after_a_delay() {
    let lines = run("thread_pool", &[]);
    let [priority, succeeded, failed] = &lines[8..] else {
        panic!("{lines:?}");
    };
    assert_eq!(priority, "Priority: fire, mail, bills, sweep");
    assert!(succeeded.starts_with("Retry: attempt 3 succeeded after "));
    assert!(failed.starts_with("Retry: attempt 2 failed for good after "));
    // Each retry waits for at least 20 ms.
    assert!(numbers(succeeded)[1] >= 40, "{succeeded}");
    assert!(numbers(failed)[1] >= 20, "{failed}");
}

#[test]
fn bridge_accounts_for_every_sample() {
    let lines = run("bridge", &[]);
    assert_eq!(lines[0], "the sensor has gone silent");
    let [produced, handled, lost] = numbers(&lines[1])[..] else {
        panic!("{lines:?}");
    };
    assert_eq!((produced, handled + lost), (10_000, 10_000));
    assert!(handled >= 64, "the last full buffer is always read");
}

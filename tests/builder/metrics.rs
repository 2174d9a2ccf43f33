//! Named channels, read back through a real exporter.

use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};
use segchan::Builder;

use crate::harness::Task;

/// Publishes, and returns the sorted series that have this label, as `metric value`.
fn scrape(recorder: &PrometheusRecorder, label: &str) -> Vec<String> {
    metrics::with_local_recorder(recorder, segchan::monitor::publish);
    let (page, labels) = (recorder.handle().render(), format!("{{name=\"{label}\"}}"));
    let ours = page.lines().filter(|line| line.contains(&labels));
    let mut series =
        Vec::from_iter(ours.map(|line| line.replace(&labels, "").replace("segchan_", "")));
    series.sort();
    series
}

#[test]
fn every_field_is_exported_under_an_escaped_name() {
    let builder = Builder::new()
        .capacity(3)
        .weight_limit(50, |&weight| weight);
    let (tx, rx) = builder.name("a \"quoted\"\nname").build();
    let (_second, _permit) = (tx.clone(), tx.try_reserve().unwrap());
    (0..6).for_each(|_| assert!(tx.force_offer(7).is_ok()));
    tx.offer(rx.poll().unwrap()).unwrap();
    let _send = Task::waiting(tx.send(1));

    let recorder = PrometheusBuilder::new().build_recorder();
    let expected = "capacity 3, closed 0, discarded_total 4, len 2, permits 1, received_total 1, receivers 1, \
                    senders 2, sent_total 7, waiting_receivers 0, waiting_senders 1, weight 14, weight_limit 50";
    // Publishing again must not add to the counters.
    for _ in 0..2 {
        assert_eq!(
            scrape(&recorder, r#"a \"quoted\"\nname"#).join(", "),
            expected
        );
    }
    let page = recorder.handle().render();
    assert!(
        page.contains("# TYPE segchan_sent_total counter")
            && page.contains("# TYPE segchan_len gauge")
    );
}

#[test]
fn channels_that_share_a_name_are_added_up_and_absent_bounds_are_left_out() {
    let channels = [(); 2].map(|()| Builder::new().name("shared").build());
    channels.iter().for_each(|(tx, _)| tx.offer(()).unwrap());
    let series = scrape(&PrometheusBuilder::new().build_recorder(), "shared");
    assert!(series.contains(&"len 2".into()) && series.contains(&"sent_total 2".into()));
    assert!(
        !series
            .iter()
            .any(|line| line.starts_with("capacity") || line.starts_with("weight"))
    );
}

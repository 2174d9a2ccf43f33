//! A program with one thread makes the same fair picks in every run.

use std::process::Command;

use segchan::{Select, select};

use crate::harness::*;

/// Set for the runs that only print their picks.
const CHILD: &str = "SEGCHAN_PRINT_PICKS";

/// For each kind of select, the arms that win 64 selects over two ready arms.
fn print_picks() {
    let ((_a_tx, a), (_b_tx, b)) = (full(LARGE), full(LARGE));
    let print = |kind: &str, pick: &dyn Fn() -> usize| {
        let picks = String::from_iter((0..64).map(|_| ['a', 'b'][pick()]));
        println!("\npicks {picks} by {kind}");
    };
    let builder = || Select::new().recv(&a, |_| 0).recv(&b, |_| 1);
    print("a thread", &|| builder().wait());
    print("a task", &|| Task::ready(builder()));
    print(
        "select!",
        &|| select! { recv(a) -> _ => 0, recv(b) -> _ => 1 },
    );
    #[cfg(feature = "compat")]
    {
        use segchan::compat::{crossbeam_channel, flume};

        let ends = [&a, &b].map(|rx| crossbeam_channel::Receiver::from(rx.clone()));
        print("the crossbeam module", &|| {
            let mut select = crossbeam_channel::Select::new();
            ends.iter().for_each(|rx| _ = select.recv(rx));
            select.ready()
        });
        let [a, b] = [&a, &b].map(|rx| flume::Receiver::from(rx.clone()));
        print("the flume module", &|| {
            flume::Selector::new()
                .recv(&a, |_| 0)
                .recv(&b, |_| 1)
                .wait()
        });
    }
}

#[test]
fn two_runs_of_a_program_pick_the_same_arms() {
    if std::env::var_os(CHILD).is_some() {
        return print_picks();
    }
    let run = || {
        let output = Command::new(std::env::current_exe().unwrap())
            .args(["two_runs_of_a_program_pick_the_same_arms", "--nocapture"])
            .env(CHILD, "1")
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        let text = String::from_utf8(output.stdout).unwrap();
        let picks = text.lines().filter_map(|line| line.strip_prefix("picks "));
        Vec::from_iter(picks.map(String::from))
    };
    let first = run();
    assert!(first.len() >= 3, "{first:?}");
    for picks in &first {
        assert!(
            picks[..64].contains('a') && picks[..64].contains('b'),
            "{picks}"
        );
    }
    assert_eq!(first, run());
}

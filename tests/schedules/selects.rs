//! Random selects race each other over two channels.

use fastrand::Rng;

use crate::histories::play;
use crate::scenario::Arm::{Rx, Tx};
use crate::scenario::How::*;
use crate::scenario::{Call, Scenario};
use crate::scheduler::random;

fn selects(count: u64, capacities: [Option<usize>; 2]) {
    random(count, move |seed| {
        let rng = &mut Rng::with_seed(seed);
        let script = |rng: &mut Rng| {
            let how = rng
                .choice([Block, Block, Await, Await, Timed, Try, Cancel(2)])
                .unwrap();
            let arms = [(); 2].map(|()| rng.choice([Tx(0), Tx(1), Rx(0), Rx(1)]).unwrap());
            let call = match how {
                Block | Timed | Try if rng.bool() => Call::SelectMacro(how, arms),
                Await | Cancel(_) if rng.u8(..4) == 0 => Call::Next(how),
                _ => Call::Select(how, arms),
            };
            vec![call; rng.usize(1..=3)]
        };
        play(&Scenario {
            capacities: capacities.to_vec(),
            prelude: Vec::new(),
            scripts: (0..rng.usize(2..=4)).map(|_| script(rng)).collect(),
        });
    });
}

#[test]
fn selects_over_two_rendezvous_are_linearizable() {
    selects(15_000, [Some(0), Some(0)]);
}

#[test]
fn selects_over_a_rendezvous_and_a_buffer_are_linearizable() {
    selects(10_000, [Some(0), Some(1)]);
}

#[test]
fn selects_over_two_buffers_are_linearizable() {
    selects(5_000, [Some(1), Some(2)]);
}

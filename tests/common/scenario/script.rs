//! What actors can be told to do, and random scripts of it.

use fastrand::Rng;

/// The way in which a call waits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum How {
    /// It does not wait.
    Try,
    /// It parks the thread. A call with no such form is awaited.
    Block,
    /// It parks the thread for the execution's limit. A call with no such form is cancelled.
    Timed,
    Await,
    /// The future is polled with a waker that leads nowhere, and then awaited.
    Rewake,
    /// The future is polled this many times at most, and dropped.
    Cancel(u8),
    /// The future is polled once and leaked.
    Forget,
}

impl How {
    /// Whether only another actor can end the wait.
    pub fn is_patient(self) -> bool {
        matches!(self, Self::Block | Self::Await | Self::Rewake)
    }
}

/// A direction and the index of a channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arm {
    Tx(usize),
    Rx(usize),
}

/// A call that needs a handle or a permit which the actor does not have is skipped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call {
    /// The calls after this one go to the channel with this index. They start on the first.
    On(usize),
    Send(How),
    SendMany(How, usize),
    ForceOffer,
    Reserve(How),
    /// Reserves by making a sink ready.
    ReadySink(How),
    UsePermit,
    DropPermit,
    Recv(How),
    RecvMany(How, usize),
    /// Receives through a stream.
    Next(How),
    Select(How, [Arm; 2]),
    /// `select!`, whose send arms have no value until they win. It is `Block`, `Timed` or `Try`.
    SelectMacro(How, [Arm; 2]),
    SetCapacity(usize),
    SetWeightLimit(u64),
    /// It is recorded only where it has to be exact.
    Snapshot,
    Close,
    DropSender,
    DropReceiver,
}

/// Every actor starts with both handles of every channel.
#[derive(Debug, Clone)]
pub struct Scenario {
    /// One for each channel. `None` is unbounded.
    pub capacities: Vec<Option<usize>>,
    /// What the first actor does before the others start.
    pub prelude: Vec<Call>,
    pub scripts: Vec<Vec<Call>>,
}

impl Scenario {
    /// Up to four actors making up to `calls` calls each, waiting in the ways listed in `hows`.
    ///
    /// Each seed uses a few kinds of call only, so that rare combinations come up often.
    pub fn random(seed: u64, calls: usize, hows: &[How]) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let sizes = [Some(0), Some(1), Some(1), Some(2), Some(3), None];
        let channels = if rng.u8(..3) == 0 { 2 } else { 1 };
        let capacities = (0..channels).map(|_| pick(rng, &sizes)).collect();

        let (offer, poll) = (Call::Send(How::Try), Call::Recv(How::Try));
        let mut prelude = [offer, poll].repeat(rng.usize(..7));
        prelude.extend([offer].repeat(rng.usize(..3)));

        let mut menu = vec![Call::Send(pick(rng, hows)), Call::Recv(pick(rng, hows))];
        menu.extend((0..rng.usize(..7)).map(|_| random_call(rng, channels, hows)));
        let scripts = (0..rng.usize(2..=4))
            .map(|_| random_script(rng, calls, &menu))
            .collect();
        Self {
            capacities,
            prelude,
            scripts,
        }
    }

    /// Adds resizes and snapshots at random places.
    pub fn with_resizes(mut self, rng: &mut Rng) -> Self {
        for script in &mut self.scripts {
            for _ in 0..rng.usize(..=script.len().div_ceil(2)) {
                let resize = Call::SetCapacity(rng.usize(..=4));
                let calls = [
                    resize,
                    resize,
                    Call::SetWeightLimit(rng.u64(..=8)),
                    Call::Snapshot,
                ];
                script.insert(rng.usize(..=script.len()), pick(rng, &calls));
            }
        }
        self
    }
}

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn random_call(rng: &mut Rng, channels: usize, hows: &[How]) -> Call {
    let (how, count) = (pick(rng, hows), rng.usize(1..=3));
    if channels > 1 && rng.bool() {
        let mut arm =
            || pick(rng, &[Arm::Tx, Arm::Rx].map(|arm| arm as fn(_) -> _))(rng.usize(..2));
        let arms = [arm(), arm()];
        let select = match how {
            How::Block | How::Timed | How::Try if rng.bool() => Call::SelectMacro(how, arms),
            _ => Call::Select(how, arms),
        };
        return pick(rng, &[select, select, select, Call::On(0), Call::On(1)]);
    }
    let calls = [
        Call::Send(how),
        Call::Send(How::Try),
        Call::SendMany(how, count),
        Call::ForceOffer,
        Call::Reserve(how),
        Call::ReadySink(how),
        Call::Recv(how),
        Call::Recv(How::Try),
        Call::RecvMany(how, count),
        Call::Next(how),
    ];
    pick(rng, &calls)
}

fn random_script(rng: &mut Rng, calls: usize, menu: &[Call]) -> Vec<Call> {
    let mut script = Vec::new();
    for _ in 0..rng.usize(1..=calls) {
        let call = pick(rng, menu);
        script.push(call);
        if matches!(call, Call::Reserve(_) | Call::ReadySink(_)) {
            if rng.u8(..4) == 0 {
                script.push(pick(rng, menu));
            }
            script.push(pick(
                rng,
                &[Call::UsePermit, Call::UsePermit, Call::DropPermit],
            ));
        }
    }
    for (ending, odds) in [
        (Call::Close, 8),
        (Call::DropSender, 2),
        (Call::DropReceiver, 2),
    ] {
        if rng.u8(..odds) == 0 {
            // Mostly at the end, where it does not cut the rest of the script short.
            let at = rng.usize(..=3 * script.len()).min(script.len());
            script.insert(at, ending);
        }
    }
    script
}

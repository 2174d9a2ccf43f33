//! A thread that must never block feeds async tasks.
//!
//! The thread stands for a sensor's or an audio driver's callback. It uses `force_offer`, which
//! never waits for a receiver: when the tasks fall behind, the oldest sample makes way. The channel
//! is preallocated, since the allocator can block too. Each task selects over the samples and a
//! control channel of its own, with a timeout that notices silence.

use std::thread;
use std::time::Duration;

use segchan::{Builder, Receiver, RecvError, Select, Sender, oneshot};

const SAMPLES: u64 = 10_000;
const TASKS: usize = 2;
const SILENCE: Duration = Duration::from_millis(50);

enum Control {
    /// Asks how many samples the task has handled.
    Report(oneshot::Sender<u64>),
    Stop,
}

enum Event {
    Control(Result<Control, RecvError>),
    Sample(Result<u64, RecvError>),
}

/// Produces samples at its own pace, and returns how many were pushed out unread.
fn sensor(samples: &Sender<u64>) -> u64 {
    let mut lost = 0;
    for sample in 0..SAMPLES {
        // An error hands this sample back, and `Some` is the evicted one. Either way one is lost.
        if !matches!(samples.force_offer(sample), Ok(None)) {
            lost += 1;
        }
        if sample % 100 == 99 {
            thread::sleep(Duration::from_micros(500)); // Until the device's next buffer.
        }
    }
    lost
}

async fn monitor(samples: Receiver<u64>, control: Receiver<Control>, alarm: Sender<()>) {
    let mut handled = 0;
    let mut latest = None;
    loop {
        // Biased, so that a flood of samples cannot delay a command.
        let event = Select::new()
            .biased()
            .recv(&control, Event::Control)
            .recv(&samples, Event::Sample);
        // The timeout drops the select, and a dropped select has taken no message.
        match tokio::time::timeout(SILENCE, event).await {
            Ok(Event::Sample(Ok(sample))) => {
                assert!(latest < Some(sample), "samples arrive in order");
                latest = Some(sample);
                handled += 1;
            }
            Ok(Event::Control(Ok(Control::Report(reply)))) => {
                let _ = reply.send(handled);
            }
            Ok(Event::Control(Ok(Control::Stop) | Err(_)) | Event::Sample(Err(_))) => return,
            Err(_silence) => {
                // One pending alarm is enough.
                let _ = alarm.offer(());
            }
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (sample_tx, sample_rx) = Builder::new().capacity(64).preallocate().build();
    let (alarm_tx, alarm) = segchan::bounded(1);
    let monitors = [(); TASKS].map(|()| {
        let (control, commands) = segchan::bounded(1);
        let task = tokio::spawn(monitor(sample_rx.clone(), commands, alarm_tx.clone()));
        (control, task)
    });

    // The sensor falls silent without closing the channel, as a stuck device would.
    let (done, finished) = oneshot::channel();
    let device = sample_tx.clone();
    thread::spawn(move || done.send(sensor(&device)));
    let lost = finished.await?;
    loop {
        alarm.recv().await?;
        if sample_rx.is_empty() {
            break;
        }
    }
    println!("the sensor has gone silent");

    let mut handled = 0;
    for (control, task) in monitors {
        let (reply, report) = oneshot::channel();
        control.send(Control::Report(reply)).await?;
        handled += report.await?;
        control.send(Control::Stop).await?;
        task.await?;
    }
    println!("{SAMPLES} samples: {handled} handled, {lost} lost to newer ones");
    assert_eq!(handled + lost, SAMPLES);
    Ok(())
}

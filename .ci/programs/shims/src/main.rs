//! Uses published crates whose channels have been patched, and checks that they still work.

#[macro_use]
extern crate crossbeam_channel;

use std::any::type_name;
use std::error::Error;
use std::fs;
use std::path::Path;
use std::time::Duration;

use futures::executor::block_on;
use futures::{FutureExt, StreamExt, future};
use notify::Watcher as _;
use notify_8::Watcher as _;

const PATIENCE: Duration = Duration::from_secs(60);

fn main() -> Result<(), Box<dyn Error>> {
    for name in [
        type_name::<async_channel::Sender<()>>(),
        type_name::<crossbeam_channel::Sender<()>>(),
        type_name::<flume::Sender<()>>(),
        type_name::<flume_0_11::Sender<()>>(),
        type_name::<futures_channel::oneshot::Sender<()>>(),
        type_name::<futures::channel::mpsc::Sender<()>>(),
    ] {
        assert!(name.starts_with("segchan::"), "{name} is not patched");
    }
    watch_a_folder(Path::new("watched"))?;
    block_on(stream_from_a_thread_pool());
    println!("The patched program works.");
    Ok(())
}

/// notify reports events through crossbeam-channel and both versions of flume.
fn watch_a_folder(folder: &Path) -> Result<(), Box<dyn Error>> {
    fs::create_dir(folder)?;
    let (first_tx, first) = crossbeam_channel::unbounded();
    let (second_tx, second) = flume::unbounded();
    let (third_tx, third) = flume_0_11::unbounded();
    let mut watchers = (
        notify::recommended_watcher(first_tx)?,
        notify::recommended_watcher(second_tx)?,
        notify_8::recommended_watcher(third_tx)?,
    );
    (watchers.0).watch(folder, notify::RecursiveMode::NonRecursive)?;
    (watchers.1).watch(folder, notify::RecursiveMode::NonRecursive)?;
    (watchers.2).watch(folder, notify_8::RecursiveMode::NonRecursive)?;

    fs::write(folder.join("news"), "")?;
    let first = select! {
        recv(first) -> event => event??,
        default(PATIENCE) => return Err("notify reported nothing".into()),
    };
    assert!(first.paths[0].ends_with("news"));
    assert!(second.recv_timeout(PATIENCE)??.paths[0].ends_with("news"));
    assert!(third.recv_timeout(PATIENCE)??.paths[0].ends_with("news"));
    Ok(())
}

/// `Unblock` feeds an iterator through async-channel, and `remote_handle` replies through a oneshot.
async fn stream_from_a_thread_pool() {
    let numbers = blocking::Unblock::with_capacity(4, 1..=1000_u32);
    let (tx, rx) = futures::channel::mpsc::channel(4);
    let (sum, total) = rx.fold(0, |a, b| future::ready(a + b)).remote_handle();
    let forward = numbers.map(Ok).forward(tx);
    let (sent, ()) = future::join(forward, sum).await;
    assert_eq!((sent, total.await), (Ok(()), 500_500));
}

//! The drop-in modules.

use futures_util::{StreamExt, stream};
use segchan::compat::{async_channel, crossbeam_channel, flume, futures_channel, std_mpsc};

use crate::executor::{MESSAGES, transfer};

checks! {
    fn async_channel_futures() {
        for (tx, rx) in [async_channel::bounded(1), async_channel::unbounded()] {
            let send = async |tx: async_channel::Sender<u32>| {
                for n in 0..MESSAGES {
                    tx.send(n).await.unwrap();
                }
            };
            transfer([tx.clone(), tx].map(send), rx);
        }
    }

    fn flume_futures() {
        for (tx, rx) in [flume::bounded(0), flume::bounded(1), flume::unbounded()] {
            let send = async |tx: flume::Sender<u32>| {
                for n in 0..MESSAGES {
                    tx.send_async(n).await.unwrap();
                }
            };
            transfer([tx.clone(), tx].map(send), rx.into_stream());
        }
    }

    fn futures_channel_futures() {
        for (tx, rx) in [0, 64].map(futures_channel::mpsc::channel) {
            let send = async |tx| stream::iter(0..MESSAGES).map(Ok).forward(tx).await.unwrap();
            transfer([tx.clone(), tx].map(send), rx);
        }
    }

    fn blocking_modules_calls_that_never_wait() {
        let (tx, rx) = std_mpsc::sync_channel(1);
        assert_eq!([tx.try_send(1).is_ok(), tx.try_send(2).is_ok()], [true, false]);
        assert_eq!([rx.try_recv().ok(), rx.try_recv().ok()], [Some(1), None]);

        let (tx, rx) = crossbeam_channel::unbounded();
        let mut select = crossbeam_channel::Select::new();
        select.recv(&rx);
        assert!(select.try_ready().is_err());
        tx.send(1).unwrap();
        assert_eq!(select.try_select().unwrap().recv(&rx), Ok(1));
    }
}

#[cfg(feature = "tokio")]
checks! {
    fn tokio_mpsc_futures() {
        use segchan::compat::tokio_mpsc::{ReceiverStream, Sender, channel};

        for (tx, rx) in [1, 64].map(channel) {
            let send = async |tx: Sender<u32>| {
                for n in 0..MESSAGES {
                    tx.send(n).await.unwrap();
                }
            };
            transfer([tx.clone(), tx].map(send), ReceiverStream::new(rx));
        }
    }
}

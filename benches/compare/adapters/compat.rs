//! The drop-in modules, each run by the adapter of its namesake.

crossbeam_api!(crossbeam, segchan::compat::crossbeam_channel);
std_api!(std_mpsc, segchan::compat::std_mpsc);
async_channel_api!(async_channel, segchan::compat::async_channel);
flume_api!(flume, segchan::compat::flume);
futures_channel_api!(futures_channel, segchan::compat::futures_channel::mpsc);
#[cfg(feature = "tokio")]
tokio_api!(tokio_mpsc, segchan::compat::tokio_mpsc);

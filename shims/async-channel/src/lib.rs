//! segchan under the name of async-channel. See segchan's `docs/migration.md`.

pub use segchan::compat::async_channel::*;

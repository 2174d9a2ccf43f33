//! segchan under the name of futures-channel. See segchan's `docs/migration.md`.

pub use segchan::compat::futures_channel::*;

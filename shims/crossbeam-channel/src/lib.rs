//! segchan under the name of crossbeam-channel. See segchan's `docs/migration.md`.

pub use segchan::compat::crossbeam_channel::*;

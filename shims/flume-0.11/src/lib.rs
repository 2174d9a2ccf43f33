//! segchan under the name of flume. See segchan's `docs/migration.md`.

pub use segchan::compat::flume::*;

//! What a select can receive from.

use super::arms::RecvArm;
use super::engine::Arm;
use crate::channel::Receiver;

/// Something that a receive arm can be made from. The trait is private to the crate, and so sealed.
pub(crate) trait Source<'a> {
    type Arm: Outcome + 'a;

    fn into_arm(self) -> Self::Arm;
}

/// An arm that keeps what it has won until its owner collects it.
pub(crate) trait Outcome: Arm {
    type Output;

    /// Called once, after the arm has won. Taking `&mut self` shows that the arm is no longer registered.
    fn outcome(&mut self) -> Self::Output;
}

impl<'a, T> Source<'a> for &'a Receiver<T> {
    type Arm = RecvArm<'a, T>;

    #[inline]
    fn into_arm(self) -> RecvArm<'a, T> {
        RecvArm::new(Some(self))
    }
}

//! Turns what a `recv` arm of `select!` names into a source. No part of the API.
//!
//! A channel's receiver may be behind any number of references and smart pointers, or have a type that has yet to
//! be inferred. A coercion to `&Receiver<_>` handles both, and a trait bound neither. So the macro calls
//! `Coerce::of(&handle).__segchan_source(handle)`, and method lookup picks the coercion. It follows `Deref` from
//! [`Coerce`] to [`CoerceQueue`] to [`NoCoercion`], and stops at the first such method whose bound is not known to
//! fail. The name is odd so that no trait in the caller's scope captures it.

use std::marker::PhantomData;
use std::ops::Deref;

use super::SelectSource;
use crate::{BlockingQueue, Receiver};

/// A type that is, or dereferences to, the kind of handle that `Kind` is. The type of message does not count.
pub trait DerefsTo<Kind> {}

impl<T> DerefsTo<Receiver<()>> for Receiver<T> {}
impl<T> DerefsTo<BlockingQueue<()>> for BlockingQueue<T> {}
impl<Kind, P: Deref<Target: DerefsTo<Kind>> + ?Sized> DerefsTo<Kind> for P {}

/// The coercion for a handle of type `H`.
pub struct Coerce<H>(CoerceQueue<H>);

impl<H> Coerce<H> {
    /// Only the handle's type is used.
    #[inline]
    pub fn of(_: &H) -> Self {
        Self(CoerceQueue(PhantomData))
    }
}

impl<H: DerefsTo<Receiver<()>>> Coerce<H> {
    /// The argument, coerced.
    #[inline]
    pub fn __segchan_source<'a, T>(&self, receiver: &'a Receiver<T>) -> &'a Receiver<T> {
        receiver
    }
}

impl<H> Deref for Coerce<H> {
    type Target = CoerceQueue<H>;

    #[inline]
    fn deref(&self) -> &CoerceQueue<H> {
        &self.0
    }
}

pub struct CoerceQueue<H>(PhantomData<H>);

impl<H: DerefsTo<BlockingQueue<()>>> CoerceQueue<H> {
    #[inline]
    pub fn __segchan_source<'a, T>(&self, queue: &'a BlockingQueue<T>) -> &'a BlockingQueue<T> {
        queue
    }
}

impl<H> Deref for CoerceQueue<H> {
    type Target = NoCoercion;

    #[inline]
    fn deref(&self) -> &NoCoercion {
        &NoCoercion
    }
}

pub struct NoCoercion;

impl NoCoercion {
    #[inline]
    pub fn __segchan_source<S: SelectSource>(&self, source: S) -> S {
        source
    }
}

//! The bridge against a real `nats-server`, which each test starts on a loopback port of its own.

mod library;
mod programs;
mod support;

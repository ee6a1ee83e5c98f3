//! What an operator can do. Every surface calls `ops`, so that none has rules of its own.

pub mod ops;

//! The configuration and the process.

mod config;
mod operations;
mod process;
mod sources;
mod tls;

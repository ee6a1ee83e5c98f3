//! The configuration and the process.

mod config;
mod process;
mod sources;
mod tls;

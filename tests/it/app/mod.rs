//! The configuration and the process.

mod config;
mod limits;
mod operations;
mod process;
mod sources;
mod tls;

//! The configuration and the process.

mod acme;
mod caller;
mod config;
mod connections;
#[cfg(target_os = "linux")]
mod crowding;
mod include;
mod limits;
mod log_lines;
mod operations;
#[cfg(target_os = "linux")]
mod output;
mod process;
mod sources;
mod spans;
mod tls;

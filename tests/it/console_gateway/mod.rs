//! The gateway's part of the console and of the admin API.

mod access;
mod apis;
mod desk;
mod edits;
mod files;
mod insight;
mod policies;

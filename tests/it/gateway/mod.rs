//! The gateway, through its listener, its commands and its tower layer.

mod claims;
mod commands;
mod control;
mod files;
mod keys;
mod layer;
mod limits;
mod openid;
mod own_provider;
mod paths;
mod policies;
mod proxying;
mod references;
mod rig;
mod split_tokens;
mod streaming;
mod tokens;
mod upstream;

//! The gateway, through its listener, its commands and its tower layer.

mod browser_apps;
mod claims;
mod commands;
mod control;
mod dpop;
mod files;
mod forward_auth;
mod keys;
mod layer;
mod limits;
mod opaque_tokens;
mod openid;
mod own_provider;
mod pair;
mod paths;
mod policies;
mod proxying;
mod references;
mod resources;
mod revocation;
mod rig;
mod split_tokens;
mod streaming;
mod tokens;
mod upstream;

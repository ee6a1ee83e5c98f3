//! An OpenID Connect provider and a token-checking API gateway.
//!
//! Imports point rightwards only:
//!
//! `cli → app → admin → provider → signin → tenant → store → model → web → rp → shared_state → net → oauth → jose → base`
//!
//! `gateway` imports only `web` and what lies right of it.

// So that the tests can compile the fuzz targets as they are.
#[cfg(test)]
extern crate self as postern;

mod admin;
mod app;
mod base;
mod cli;
mod gateway;
#[doc(hidden)]
pub mod harness;
mod jose;
mod model;
mod net;
mod oauth;
mod provider;
mod rp;
mod shared_state;
mod signin;
mod store;
mod tenant;
mod web;

pub use cli::run;
pub use gateway::{Caller, GuardLayer, GuardService, LoadError};

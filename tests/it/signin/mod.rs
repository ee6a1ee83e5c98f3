//! The pages that a person meets.

mod accents;
mod account;
mod brand;
mod choices;
mod consent;
mod forgery;
mod idle;
mod login;
mod pending;
mod refusals;
mod shared_throttles;
mod throttle;

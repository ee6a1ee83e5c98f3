//! The pages that a person meets.

mod accents;
mod account;
mod brand;
mod consent;
mod forgery;
mod login;
mod pending;
mod refusals;
mod throttle;

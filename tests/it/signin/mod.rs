//! The pages that a person meets.

mod account;
mod brand;
mod consent;
mod forgery;
mod login;
mod pending;
mod throttle;

//! An OpenID Connect provider and a token-checking API gateway.

mod base;
mod jose;
mod ledger;
mod net;
mod web;

//! An OpenID Connect provider and a token-checking API gateway.

mod base;
mod jose;
mod ledger;
mod model;
mod net;
mod oauth;
mod provider;
mod signin;
mod store;
mod tenant;
mod web;

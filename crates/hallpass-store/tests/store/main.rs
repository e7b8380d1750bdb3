//! One contract for every back end, and the rules on top of them against a model.
#![allow(clippy::unwrap_used, clippy::panic)]

#[macro_use]
mod backend;

mod accounts;
mod children;
mod log;
mod model;
mod places;
mod races;
mod reports;
mod scene;
mod sessions;
mod versions;

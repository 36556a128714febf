//! Every test that drives the real binary through real git. One crate, so that it links once.

#![allow(unreachable_pub, clippy::unwrap_used, clippy::disallowed_methods)]

mod action;
mod adoption;
mod agents;
mod bot;
mod commits;
mod files;
mod gate;
mod history;
mod landings;
mod library;
mod real_agents;
mod signatures;
mod tasks;
mod validators;
mod workflows;

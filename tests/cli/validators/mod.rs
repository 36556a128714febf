//! The protocol language, validators, constraints, templates and analysis.

mod builtin;
mod check;
mod checkout;
mod command;
mod constraints;
mod format;
mod models;
mod phases;
mod quality;
mod secrets;
mod simulate;
mod support;
mod templates;

//! From a first install to a team.

mod hooks;
mod team;
mod tutorial;
mod upgrade;

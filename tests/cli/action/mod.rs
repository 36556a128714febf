//! The GitHub Action, releases, and the recipes for other tools.

mod bases;
mod commands;
mod lag;
mod landing;
mod network;
mod pulls;
mod recipes;
mod releases;
mod reruns;
pub mod runner;
pub mod shop;
mod stacks;
mod workflow;

//! Awkward repositories, files as people save them, and the limits.

mod clones;
mod doctor;
mod entries;
mod lfs;
mod limits;
mod linters;
mod managers;
mod repositories;
mod saving;
mod snapshots;
mod submodules;
pub mod support;
mod typos;

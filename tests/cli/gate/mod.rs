//! The gate, through `verify`, `pre-push` and `pre-receive`.

mod approval_rules;
mod approvals;
mod enrolment;
mod escalations;
mod evidence;
mod format;
mod governance;
mod histories;
mod landing;
mod merges;
mod merging_mode;
mod messages;
mod names;
mod no_remote;
mod objects;
mod pre_push;
mod pre_receive;
mod properties;
mod protection;
mod renames;
mod reviewing;
mod spent;
mod stamp;
pub mod support;
mod tokens;
mod ways_in;

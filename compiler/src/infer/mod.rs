//! Rules from arrows and boxes between two DTDs.
//!
//! Each repeated target node, with what it holds just once, is an *entity* and gets a rule. The rule's head is the
//! path down to it. Its body holds the source nodes that the entities on that path point back to.

mod body;
mod coverage;
mod doubts;
mod drawing;
mod entities;
mod groups;
mod joins;
mod outline;
mod portions;
mod rules;
mod suggest;

pub use drawing::{Drawing, Line};
pub use groups::describe_groups;
pub use outline::{Child, Node, Outline, spelled};
pub use rules::{Inferred, infer};
pub use suggest::{Suggestion, suggest};

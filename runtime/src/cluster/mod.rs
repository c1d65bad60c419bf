//! One job on several processes. See docs/cluster.md.
//!
//! Rows travel on timely's own channels, over sockets that are made and vouched for here. Beside those, each pair of
//! processes has a line for heartbeats and for the steps that all take together.

mod glue;
mod handshake;
mod lines;
mod mesh;
mod order;
mod run;

pub use handshake::Terms;
pub use mesh::{Cluster, Membership};
pub use run::{Portion, materialize};

//! Peers, which answer one another's queries over HTTP, and the commands that talk to them. See docs/peers.md.

mod acquaintances;
mod address;
mod admission;
mod ask;
mod client;
mod config;
mod demo;
mod durable;
mod feed;
mod journal;
mod listener;
mod membership;
mod protocol;
mod relay;
mod routes;
mod serve;
mod snapshot;
mod store;
mod visits;

pub use ask::Ask;
pub use membership::{Invite, Join, Leave};
pub use serve::Serve;

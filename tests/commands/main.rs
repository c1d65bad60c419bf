//! The program, run as users run it.

mod cases;
mod examples;
mod files;
mod limits;
mod live;
mod sandbox;
mod saxon;

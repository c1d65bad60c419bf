//! The program, run as users run it.

mod browser;
mod cases;
mod examples;
mod files;
mod limits;
mod live;
mod sandbox;
mod saxon;
mod studio;

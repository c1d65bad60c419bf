//! Maps XML from one schema to another with Datalog-like rules.
//!
//! ```
//! use heptox::{Mapping, Options, Source};
//!
//! let mapping = Mapping::parse(
//!     "by-author.rules",
//!     "authors[author -> a($A)[@name -> $A, title -> $T]] <- books[book[title -> $T, author -> $A]].",
//! )?;
//! let books = Source::bytes(
//!     "books.xml",
//!     "<books>
//!        <book><title>Emma</title><author>Austen</author></book>
//!        <book><title>Persuasion</title><author>Austen</author></book>
//!      </books>",
//! );
//! let output = mapping.run(&[books], &Options::default().compact(true))?;
//! assert_eq!(
//!     output.to_string().lines().last(),
//!     Some(r#"<authors><author name="Austen"><title>Emma</title><title>Persuasion</title></author></authors>"#),
//! );
//! # Ok::<(), heptox::Error>(())
//! ```

#![warn(missing_docs)]

mod error;
mod live;
mod mapping;
mod options;
mod oracle;
mod query;
mod source;

pub use error::{Error, Warning};
pub use live::{Changes, DocumentId, LiveView};
pub use mapping::{Mapping, Output};
pub use options::Options;
pub use oracle::{Oracle, Report};
pub use query::{Query, Side};
pub use source::Source;

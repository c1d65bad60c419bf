//! From bodies and heads to a plan.
//!
//! A body's atoms fall in two parts. The *spine* is the top of each tree: elements that may be as large as the
//! document, of which only the start tag is read. Below it hang *records*, which are matched whole while they
//! are parsed. Each record is a [`Scan`] that yields rows, and [`Step`]s join the rows of several records.
//!
//! The spine starts as small as the joins allow, since matching in the parser is cheaper than joining. When a
//! document proves a record large, the runtime names it in a [`Spread`] and plans again.
//!
//! No row holds a whole match. Each branch of a head asks only for the columns that it needs, and children that
//! repeat independently of each other are laid side by side in rows, not multiplied.

mod blocks;
mod branches;
mod joins;
mod layout;
mod links;
mod model;
mod print;
mod scans;
mod steps;

pub use blocks::plan_query;
pub use branches::plan_mapping;
pub use model::*;

use crate::Body;
use layout::Layout;
use steps::Builder;

/// Plans each body for its distinct rows over the given columns. A row may come more than once.
pub fn plan_projections(projections: &[(Body, Vec<Column>)], spread: &Spread) -> Plan {
    let mut builder = Builder::default();
    for (index, (body, columns)) in projections.iter().enumerate() {
        let layout = Layout::new(index, body, columns.iter().copied(), &Default::default(), spread);
        let output = joins::plan(&mut builder, &layout, columns, &[], &Default::default());
        builder.plan.outputs.push(output);
    }
    builder.plan
}

//! What a plan consists of.

use std::collections::BTreeSet;

use heptox_grammar::rules::NodeKind;
use heptox_grammar::{Comparison, Constant, Function};

use crate::{AtomId, Name, Null, Term};

/// An atom in one of the bodies that were planned together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BodyAtom {
    pub body: usize,
    pub atom: AtomId,
}

/// Atoms whose elements are too large to be matched as one record.
pub type Spread = BTreeSet<BodyAtom>;

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub scans: Vec<Scan>,
    /// Each step reads only earlier ones.
    pub steps: Vec<Step>,
    pub outputs: Vec<Output>,
    /// For a mapping, what the rows of each output make.
    pub templates: Vec<Template>,
}

/// What a row says of a matched node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Facet {
    Value,
    Tag,
    Name,
    Namespace,
    /// Of no node: the column's number is that of a variable.
    Variable,
    Node,
    /// The marked null of an optional child that this node lacks.
    Null(Null),
    /// The node's place in the source. Rows that differ only here are one row, at the earliest place.
    Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Column {
    pub facet: Facet,
    pub atom: AtomId,
}

impl Column {
    pub fn new(facet: Facet, atom: AtomId) -> Self {
        Self { facet, atom }
    }

    pub fn of(term: &Term) -> Option<Self> {
        match *term {
            Term::Node(atom) => Some(Self::new(Facet::Node, atom)),
            Term::Value(atom) => Some(Self::new(Facet::Value, atom)),
            Term::Tag(atom) => Some(Self::new(Facet::Tag, atom)),
            Term::Name(atom) => Some(Self::new(Facet::Name, atom)),
            Term::Variable(number) => Some(Self::new(Facet::Variable, number)),
            Term::Constant(_) | Term::Call(..) => None,
        }
    }

    pub fn is_of_atom(&self) -> bool {
        self.facet != Facet::Variable
    }
}

/// A value computed from the columns of a row.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Formula<C = usize> {
    Column(C),
    Constant(String),
    Call(Function, Vec<Self>),
}

impl<C: Copy> Formula<C> {
    pub fn columns(&self) -> Vec<C> {
        match self {
            Self::Column(column) => vec![*column],
            Self::Constant(_) => Vec::new(),
            Self::Call(_, arguments) => arguments.iter().flat_map(Self::columns).collect(),
        }
    }

    pub fn map<D>(&self, name: &impl Fn(C) -> D) -> Formula<D> {
        match self {
            Self::Column(column) => Formula::Column(name(*column)),
            Self::Constant(text) => Formula::Constant(text.clone()),
            Self::Call(function, arguments) => {
                Formula::Call(*function, arguments.iter().map(|it| it.map(name)).collect())
            }
        }
    }
}

/// A tree pattern that the parser matches. A row holds the facets of its nodes, in their order.
#[derive(Clone, Debug)]
pub struct Scan {
    /// In preorder, with a context's attributes before its one other child.
    pub nodes: Vec<ScanNode>,
    /// For each node, the atoms that it stands for. Equal scans are shared.
    pub origins: Vec<BTreeSet<BodyAtom>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ScanNode {
    pub parent: Option<usize>,
    pub role: Role,
    pub descendant: bool,
    pub kind: NodeKind,
    pub name: Option<Name>,
    pub optional: Option<Null>,
    pub document: Option<usize>,
    pub tests: Vec<NodeTest>,
    pub facets: Vec<Facet>,
    /// Each match must appear in some row, but need not meet each match of a zipped sibling.
    pub zipped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// An ancestor of the record, read at its start tag.
    Context,
    /// Each match yields rows.
    Record,
    /// Inside the record, or an attribute of a context.
    Field,
}

/// Compares a node's value or tag with a constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NodeTest {
    pub facet: Facet,
    pub comparison: Comparison,
    pub constant: Constant,
}

/// An index into [`Plan::steps`].
pub type StepId = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Scan(usize),
    Filter {
        input: StepId,
        tests: Vec<RowTest>,
    },
    /// The distinct rows over `columns`, of which the first `keys` are the key and the last `positions` are
    /// reduced to their earliest. A row counts if its multiplicity is positive.
    Index {
        input: StepId,
        columns: Vec<usize>,
        keys: usize,
        positions: usize,
    },
    /// Joins two indexes. Tests and outputs count through the key, the rest of the left row, and the rest of the right.
    Join {
        left: StepId,
        right: StepId,
        tests: Vec<RowTest>,
        output: Vec<Cell>,
    },
    /// These rows of texts.
    Rows(Vec<Vec<String>>),
    /// Adds a column. A row for which the formula has no value is dropped.
    Compute {
        input: StepId,
        formula: Formula,
    },
    Check {
        input: StepId,
        left: Formula,
        comparison: Comparison,
        numeric: bool,
        right: Formula,
    },
    Project {
        input: StepId,
        columns: Vec<usize>,
    },
    Negate(StepId),
    Union(Vec<StepId>),
}

/// Compares two columns of a row as strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RowTest {
    pub left: usize,
    pub comparison: Comparison,
    pub right: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cell {
    Column(usize),
    /// A null of this class that belongs to no node.
    Null(u32),
    /// The place before all documents.
    Start,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub step: StepId,
    /// Where each column that was asked for stands in the step's rows.
    pub columns: Vec<usize>,
}

/// The part of one rule's head that an output's rows make.
#[derive(Clone, Debug)]
pub struct Template {
    pub rule: usize,
    /// Head atoms in their order, the root first.
    pub atoms: Vec<usize>,
    /// The columns that the output was asked for.
    pub columns: Vec<Column>,
}

//! The conjunctive form: tree patterns, and conditions between their atoms.
//!
//! It has no variables. A variable is the atom that first binds it, and each later use is an equality.

use std::fmt;

use heptox_grammar::rules::NodeKind;
use heptox_grammar::{Comparison, Constant, Span};

/// An index into [`Body::atoms`].
pub type AtomId = usize;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Body {
    /// Parents come before their children.
    pub atoms: Vec<Atom>,
    /// The atoms of one condition lie in the same optional branch, or in none. The branch matches only where
    /// the condition holds, so no condition ever meets a null.
    pub conditions: Vec<Condition>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Atom {
    /// `None` at the top, where the parent is the forest of source documents.
    pub parent: Option<AtomId>,
    pub descendant: bool,
    pub kind: NodeKind,
    /// `None` matches any name.
    pub name: Option<Name>,
    pub optional: Option<Null>,
    pub span: Span,
}

/// What an optional atom yields where it finds nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Null {
    /// Optional atoms that read the same, in any rule, share a class and so their nulls.
    pub class: u32,
    /// Some id can tell this null under one node from the null under another.
    pub marked: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name {
    pub namespace: Namespace,
    pub local: String,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Namespace {
    /// Empty for no namespace.
    Uri(String),
    /// The default namespace on the root element of the document at hand.
    OfRoot,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.namespace {
            Namespace::Uri(uri) if !uri.is_empty() => write!(f, "{{{uri}}}{}", self.local),
            _ => f.write_str(&self.local),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    /// The very node that an atom matched.
    Node(AtomId),
    Value(AtomId),
    /// The local name, unescaped.
    Tag(AtomId),
    Constant(Constant),
}

impl Term {
    pub fn atom(&self) -> Option<AtomId> {
        match *self {
            Self::Node(atom) | Self::Value(atom) | Self::Tag(atom) => Some(atom),
            Self::Constant(_) => None,
        }
    }

    /// The term's text: a node's value, and any other term itself.
    pub fn value(&self) -> Self {
        match *self {
            Self::Node(atom) => Self::Value(atom),
            _ => self.clone(),
        }
    }
}

/// A node is compared only with a node, and only for equality.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub left: Term,
    pub comparison: Comparison,
    pub right: Term,
    pub span: Span,
}

impl Condition {
    pub fn atoms(&self) -> impl Iterator<Item = AtomId> + use<> {
        self.left.atom().into_iter().chain(self.right.atom())
    }

    /// Both atoms, if neither side is a constant.
    pub fn between(&self) -> Option<(AtomId, AtomId)> {
        self.left.atom().zip(self.right.atom())
    }

    /// The condition as `term comparison constant`, if one side is a constant.
    pub fn against_constant(&self) -> Option<(&Term, Comparison, &Constant)> {
        match (&self.left, &self.right) {
            (term, Term::Constant(constant)) => Some((term, self.comparison, constant)),
            (Term::Constant(constant), term) => Some((term, self.comparison.flipped(), constant)),
            _ => None,
        }
    }

    /// The outcome, if both sides are constants.
    pub fn outcome(&self) -> Option<bool> {
        let (Term::Constant(left), Term::Constant(right)) = (&self.left, &self.right) else { return None };
        Some(self.comparison.holds(&left.text, &right.text, left.numeric || right.numeric))
    }
}

impl Body {
    /// The atom itself, then its ancestors.
    pub fn lineage(&self, atom: AtomId) -> impl Iterator<Item = AtomId> {
        std::iter::successors(Some(atom), |&atom| self.atoms[atom].parent)
    }

    pub fn is_within(&self, atom: AtomId, ancestor: AtomId) -> bool {
        self.lineage(atom).any(|step| step == ancestor)
    }

    /// The nearest optional atom at or above `atom`.
    pub fn optional_branch(&self, atom: AtomId) -> Option<AtomId> {
        self.lineage(atom).find(|&step| self.atoms[step].optional.is_some())
    }

    pub fn common_ancestor(&self, first: AtomId, second: AtomId) -> Option<AtomId> {
        self.lineage(first).find(|&step| self.is_within(second, step))
    }

    /// Just the kept atoms, all made required, with the conditions among them. An atom's parent must be kept too.
    /// Also gives each kept atom's new id.
    pub fn restricted(&self, keep: impl Fn(AtomId) -> bool) -> (Self, Vec<Option<AtomId>>) {
        let (mut body, mut ids) = (Self::default(), Vec::new());
        for (id, atom) in self.atoms.iter().enumerate() {
            ids.push(keep(id).then_some(body.atoms.len()));
            if keep(id) {
                let parent = atom.parent.and_then(|parent| ids[parent]);
                body.atoms.push(Atom { parent, optional: None, ..atom.clone() });
            }
        }
        let renamed = |term: &Term| match *term {
            Term::Node(atom) => ids[atom].map(Term::Node),
            Term::Value(atom) => ids[atom].map(Term::Value),
            Term::Tag(atom) => ids[atom].map(Term::Tag),
            Term::Constant(_) => Some(term.clone()),
        };
        for condition in &self.conditions {
            if let Some((left, right)) = renamed(&condition.left).zip(renamed(&condition.right)) {
                body.conditions.push(Condition { left, right, ..condition.clone() });
            }
        }
        (body, ids)
    }
}

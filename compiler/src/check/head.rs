//! A rule's head, with its terms resolved against the body.

use heptox_grammar::rules::{self, Id, Label, NodeKind, Tree};

use super::Report;
use super::namespaces::Namespaces;
use super::variables::Variables;
use crate::{Body, HeadAtom, HeadName, Identity, Operand};

const MAX_ARGUMENTS: usize = 1000;

pub(super) fn lower(
    tree: &Tree,
    variables: &mut Variables,
    namespaces: &mut Namespaces,
    report: &mut Report,
) -> Vec<HeadAtom> {
    let mut lowering = Lowering { atoms: Vec::new(), variables, namespaces, report };
    lowering.tree(tree, None);
    lowering.atoms
}

/// An id of one variable is left out when that is null, so only longer ids tell nulls apart.
pub(super) fn mark_nulls(head: &[HeadAtom], body: &mut Body) {
    for atom in head {
        let variables: Vec<_> = atom.id.arguments.iter().filter_map(|argument| argument.term.atom()).collect();
        if variables.len() > 1 {
            for step in variables.iter().flat_map(|&variable| body.lineage(variable)).collect::<Vec<_>>() {
                body.atoms[step].optional.iter_mut().for_each(|null| null.marked = true);
            }
        }
    }
}

struct Lowering<'a, 'file> {
    atoms: Vec<HeadAtom>,
    variables: &'a mut Variables,
    namespaces: &'a mut Namespaces,
    report: &'a mut Report<'file>,
}

impl Lowering<'_, '_> {
    fn tree(&mut self, tree: &Tree, parent: Option<usize>) {
        if let Some((message, hint)) = misplaced(tree, parent.is_none()) {
            self.report.error(tree.span, message, hint);
        }
        let Tree { kind, span, .. } = *tree;
        let name = match &tree.label {
            Label::Name { prefix, local } => {
                HeadName::Fixed(self.namespaces.target_name(kind, prefix, local, span, self.report))
            }
            Label::Variable(variable) => {
                HeadName::Data(self.variables.value(&rules::Term::Variable(variable.clone()), self.report))
            }
            Label::Any => HeadName::Fixed(String::new()),
        };
        let value = match &tree.id {
            Some(Id::Term(term)) if tree.children.is_none() => Some(self.variables.value(term, self.report)),
            _ => None,
        };
        let atom = HeadAtom { parent, kind, name, id: Identity::default(), value, class: 0, rank: 0, span };
        if kind != NodeKind::Element {
            return self.atoms.push(atom);
        }
        let element = self.atoms.len();
        let id = self.identity(tree);
        self.atoms.push(HeadAtom { id, value: None, ..atom.clone() });
        if atom.value.is_some() {
            let name = HeadName::Fixed(String::new());
            self.atoms.push(HeadAtom { parent: Some(element), kind: NodeKind::Text, name, ..atom });
        }
        for child in tree.children() {
            self.tree(child, Some(element));
        }
    }

    fn identity(&mut self, tree: &Tree) -> Identity {
        let (function, terms) = match &tree.id {
            Some(Id::Skolem { function, arguments }) => (Some(function.clone()), arguments.as_slice()),
            Some(Id::Term(term)) => (None, std::slice::from_ref(term)),
            Some(Id::Blank) | None => (None, [].as_slice()),
        };
        if terms.len() > MAX_ARGUMENTS {
            let message = format!("this id has more than {MAX_ARGUMENTS} arguments, which is the limit");
            self.report.error(tree.span, message, "one node variable tells records apart as well as all their fields");
        }
        let arguments: Vec<Operand> = terms.iter().map(|term| self.variables.term(term, self.report)).collect();
        Identity { function, arguments }
    }
}

fn misplaced(tree: &Tree, is_root: bool) -> Option<(&'static str, &'static str)> {
    let has_value = matches!(tree.id, Some(Id::Term(_)));
    Some(match tree.kind {
        _ if tree.descendant => ("`//` stands only in bodies", "name each level of the output in brackets"),
        _ if tree.optional => {
            ("`?` stands only in bodies", "remove it; a head atom is left out where its value is null")
        }
        _ if matches!(tree.id, Some(Id::Blank)) => ("`_` stands only in bodies", "write `tag[]` for an empty element"),
        NodeKind::Element | NodeKind::Attribute if matches!(tree.label, Label::Any) => {
            ("`*` stands only in bodies", "bind the tag in the body, as in `$T -> $V`, and write `$T` here")
        }
        NodeKind::Element => return None,
        _ if is_root => ("a head begins with the root element", "put this in an element's brackets: `root[...]`"),
        _ if tree.children.is_some() => ("an attribute or a text has no children", "remove the brackets"),
        _ if !has_value => ("an attribute or a text needs a value", "follow it with `-> $V` or `-> \"text\"`"),
        _ => return None,
    })
}

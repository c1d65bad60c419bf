//! A rule's body, lowered to the conjunctive form.

use std::fmt::Write;

use hashbrown::{HashMap, HashSet};
use heptox_grammar::rules::{self, Id, Label, Literal, NodeKind, Tree, Variable};
use heptox_grammar::{Comparison, Diagnostic};

use super::Report;
use super::namespaces::Namespaces;
use super::variables::{Binding, Variables};
use crate::{Atom, AtomId, Body, Condition, Null, Operand, Term};

/// `null_classes` numbers the forms of optional atoms across all rules.
pub(super) fn lower(
    rule: &rules::Rule,
    namespaces: &Namespaces,
    null_classes: &mut HashMap<String, u32>,
    report: &mut Report,
) -> (Body, Variables) {
    let (mut trees, mut conditions) = (Vec::new(), Vec::new());
    for literal in &rule.body {
        match literal {
            Literal::Tree(tree) => trees.push(tree),
            Literal::Condition(condition) => conditions.push(condition),
        }
    }
    if trees.iter().all(|tree| tree.optional) {
        let span = trees.first().map(|tree| tree.span).or(conditions.first().map(|condition| condition.span));
        let message = "a body needs a tree expression that is not optional";
        report.error(span.unwrap_or(rule.span), message, "begin it with the root element's name, or `*` for any root");
    }
    let bracketed = trees.iter().flat_map(|tree| tree.atoms()).filter(|atom| atom.children.is_some());
    let node_variables = trees.iter().copied().chain(bracketed).filter_map(id_variable).collect();
    let (body, variables) = Default::default();
    let mut lowering = Lowering { body, variables, node_variables, namespaces, null_classes, report };
    for tree in trees {
        lowering.tree(tree, None);
    }
    lowering.conditions(conditions);
    (lowering.body, lowering.variables)
}

fn id_variable(tree: &Tree) -> Option<&str> {
    match &tree.id {
        Some(Id::Term(rules::Term::Variable(variable))) => Some(&variable.name),
        _ => None,
    }
}

struct Lowering<'a, 'file> {
    body: Body,
    variables: Variables,
    node_variables: HashSet<&'a str>,
    namespaces: &'a Namespaces,
    null_classes: &'a mut HashMap<String, u32>,
    report: &'a mut Report<'file>,
}

impl Lowering<'_, '_> {
    /// Returns the tree's form: what it matches, whatever its variables are called.
    fn tree(&mut self, tree: &Tree, parent: Option<AtomId>) -> String {
        if let Some((message, hint)) = misplaced(tree, parent.is_none()) {
            self.report.error(tree.span, message, hint);
        }
        let Tree { descendant, kind, span, .. } = *tree;
        let name = match &tree.label {
            Label::Name { prefix, local } => Some(self.namespaces.source_name(kind, prefix, local, span, self.report)),
            Label::Any | Label::Variable(_) => None,
        };
        let mut form = format!("{:?}", (descendant, kind, &name, tree.optional));
        let atom = self.body.atoms.len();
        let optional = tree.optional.then_some(Null { class: 0, marked: false });
        self.body.atoms.push(Atom { parent, descendant, kind, name, optional, document: None, span });
        if let Label::Variable(variable) = &tree.label {
            self.bind(variable, Term::Tag(atom), atom);
        }
        match &tree.id {
            Some(Id::Term(rules::Term::Variable(variable))) => {
                let is_node = self.node_variables.contains(variable.name.as_str());
                self.bind(variable, if is_node { Term::Node(atom) } else { Term::Value(atom) }, atom);
            }
            Some(Id::Term(rules::Term::Constant(constant))) => {
                let _ = write!(form, "{constant}");
                let (left, right) = (Term::Value(atom), Term::Constant(constant.clone()));
                self.body.conditions.push(Condition { left, comparison: Comparison::Equal, right, span });
            }
            _ => {}
        }
        for child in tree.children() {
            let _ = write!(form, "[{}]", self.tree(child, Some(atom)));
        }
        if let Some(null) = &mut self.body.atoms[atom].optional {
            let next = self.null_classes.len() as u32;
            null.class = *self.null_classes.entry_ref(&form).or_insert(next);
        }
        form
    }

    fn bind(&mut self, Variable { name, value_of, span }: &Variable, term: Term, atom: AtomId) {
        if *value_of {
            let message = "a body atom binds a variable, not its `/text()`";
            self.report.error(*span, message, format!("write `{name}` here, and `{name}/text()` where it is used"));
        }
        if matches!(term, Term::Tag(_)) && self.node_variables.contains(name.as_str()) {
            let hint = format!("use another variable for the tag, and compare the two: `$Tag = {name}`");
            self.report.error(*span, format!("`{name}` stands for a node, so it cannot also be a tag"), hint);
        }
        let Some(first) = self.variables.bound.get_mut(name) else {
            let binding = Binding { operand: Operand { term, origins: vec![atom] }, span: *span, used: false };
            self.variables.bound.insert(name.clone(), binding);
            return;
        };
        if self.body.optional_branch(atom) != self.body.optional_branch(first.operand.origins[0]) {
            let error = Diagnostic::error(format!("`{name}` joins an optional atom with an atom outside it"))
                .hint("remove the `?` and put that part in a rule of its own; heads that share an id are glued");
            self.report.add(error, *span, &[(first.span, "also bound here")]);
        }
        first.used = true;
        first.operand.origins.push(atom);
        let left = first.operand.term.clone();
        self.body.conditions.push(Condition { left, comparison: Comparison::Equal, right: term, span: *span });
    }

    fn conditions(&mut self, mut conditions: Vec<&rules::Condition>) {
        while let Some(at) = conditions.iter().position(|condition| self.try_binding(condition)) {
            conditions.remove(at);
        }
        for rules::Condition { left, comparison, right, span } in conditions {
            let [left, right] = [left, right].map(|side| self.operand(side).term);
            self.body.conditions.push(Condition { left, comparison: *comparison, right, span: *span });
        }
    }

    /// `$X = term` binds `$X` if nothing else does.
    fn try_binding(&mut self, condition: &rules::Condition) -> bool {
        let bound = &self.variables.bound;
        let unbound = |term: &rules::Term| match term {
            rules::Term::Variable(variable) if !bound.contains_key(&variable.name) => Some(variable.clone()),
            _ => None,
        };
        let (variable, term) = match (unbound(&condition.left), unbound(&condition.right)) {
            _ if condition.comparison != Comparison::Equal => return false,
            (Some(variable), None) => (variable, &condition.right),
            (None, Some(variable)) => (variable, &condition.left),
            _ => return false,
        };
        let binding = Binding { operand: self.operand(term), span: variable.span, used: false };
        self.variables.bound.insert(variable.name.clone(), binding);
        true
    }

    /// A condition fails on a null, which is to say that the atoms that it reads are required.
    fn operand(&mut self, term: &rules::Term) -> Operand {
        let operand = self.variables.value(term, self.report);
        while let Some(optional) = operand.term.atom().and_then(|atom| self.body.optional_branch(atom)) {
            self.body.atoms[optional].optional = None;
            if let rules::Term::Variable(Variable { name, span, .. }) = term {
                let warning = Diagnostic::warning(format!("this `?` has no effect, since a condition reads `{name}`"))
                    .hint("a condition fails on a null; to keep records without this part, give it a rule of its own");
                self.report.add(warning, self.body.atoms[optional].span, &[(*span, "")]);
            }
        }
        operand
    }
}

fn misplaced(tree: &Tree, at_top: bool) -> Option<(&'static str, &'static str)> {
    Some(match tree.kind {
        _ if matches!(tree.id, Some(Id::Skolem { .. })) => {
            ("a Skolem term cannot stand in a body", "the head comes before `<-`; a body atom binds a variable")
        }
        NodeKind::Text => {
            ("`text()` stands only in heads", "bind the element, as in `tag -> $V[...]`; `$V/text()` is its value")
        }
        NodeKind::Attribute if !tree.children().is_empty() => ("an attribute has no children", "remove the brackets"),
        NodeKind::Attribute if at_top && !tree.descendant => {
            ("an attribute cannot stand at the top of a body", "put it in its element's brackets: `root[@name -> $V]`")
        }
        _ => return None,
    })
}

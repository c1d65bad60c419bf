//! All the matches of a rule's body.

use std::collections::{BTreeMap, BTreeSet};

use heptox_grammar::names::{XML_NAMESPACE, unescape_name};
use heptox_grammar::rules::{
    Condition, DeclarationKind, Id, Label, Literal, NodeKind, Rule, RulesFile, Side, Term, Tree,
};
use heptox_grammar::{Comparison, Constant, normalize_space};

use super::tree::{Child, Element};

/// What a variable stands for. Nodes are numbered in document order, from the forest at 0.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Thing {
    Node(usize),
    /// The optional atom's form, by first appearance, and the node under which it found nothing.
    Null(usize, usize),
    Text(String),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bound {
    pub thing: Thing,
    /// `None` for a constant.
    pub position: Option<usize>,
    pub numeric: bool,
}

pub(super) type Match<'a> = BTreeMap<&'a str, Bound>;

struct Node {
    kind: NodeKind,
    namespace: String,
    local: String,
    value: String,
    parent: usize,
    /// The default namespace on its document's root.
    root_namespace: String,
}

pub(super) struct Forest<'a> {
    rules: &'a RulesFile,
    nodes: Vec<Node>,
    optional_forms: Vec<String>,
}

fn body_trees(rule: &Rule) -> impl Iterator<Item = &Tree> {
    rule.body.iter().filter_map(|literal| if let Literal::Tree(tree) = literal { Some(tree) } else { None })
}

fn id_variable(tree: &Tree) -> Option<&str> {
    if let Some(Id::Term(Term::Variable(variable))) = &tree.id { Some(&variable.name) } else { None }
}

fn tag_variable(tree: &Tree) -> Option<&str> {
    if let Label::Variable(variable) = &tree.label { Some(&variable.name) } else { None }
}

impl<'a> Forest<'a> {
    pub fn new(rules: &'a RulesFile, documents: &[(Element, String)]) -> Self {
        let mut forest = Self { rules, nodes: Vec::new(), optional_forms: Vec::new() };
        forest.add_node(NodeKind::Text, ("", "", ""), 0, "");
        documents.iter().for_each(|(root, namespace)| forest.add_element(root, 0, namespace));
        rules.rules.iter().flat_map(body_trees).for_each(|tree| forest.add_forms(tree));
        forest
    }

    fn add_node(&mut self, kind: NodeKind, (namespace, local, value): (&str, &str, &str), parent: usize, root: &str) {
        let normalizes =
            self.rules.declarations.iter().any(|it| matches!(it.kind, DeclarationKind::NormalizeWhitespace));
        let value = if normalizes { normalize_space(value) } else { value.to_owned() };
        let (namespace, local, root_namespace) = (namespace.into(), local.into(), root.into());
        self.nodes.push(Node { kind, namespace, local, value, parent, root_namespace });
    }

    fn add_element(&mut self, element: &Element, parent: usize, root: &str) {
        let own = self.nodes.len();
        self.add_node(NodeKind::Element, (&element.namespace, &element.local, &element.value()), parent, root);
        for (namespace, local, value) in &element.attributes {
            self.add_node(NodeKind::Attribute, (namespace, local, value), own, root);
        }
        for child in &element.children {
            if let Child::Element(child) = child {
                self.add_element(child, own, root);
            }
        }
    }

    fn add_forms(&mut self, tree: &Tree) {
        tree.children().iter().for_each(|child| self.add_forms(child));
        if tree.optional && !self.optional_forms.contains(&self.form(tree)) {
            self.optional_forms.push(self.form(tree));
        }
    }

    fn form(&self, tree: &Tree) -> String {
        let name = if let Label::Name { prefix, local } = &tree.label {
            Some((self.uri(tree.kind, prefix, Side::Source), local))
        } else {
            None
        };
        let constant = if let Some(Id::Term(Term::Constant(constant))) = &tree.id { Some(constant) } else { None };
        let children: Vec<String> = tree.children().iter().map(|child| self.form(child)).collect();
        format!("{:?}({})", (tree.descendant, tree.kind, name, tree.optional, constant), children.join(","))
    }

    /// `None` if no declaration says what the prefix means.
    pub fn uri(&self, kind: NodeKind, prefix: &str, side: Side) -> Option<&'a str> {
        match (prefix, kind) {
            ("xml", _) => Some(XML_NAMESPACE),
            ("", NodeKind::Attribute) => Some(""),
            _ => self.rules.declarations.iter().find_map(|declaration| match &declaration.kind {
                DeclarationKind::Prefix { prefix: own, uri } if own == prefix => Some(uri.as_str()),
                DeclarationKind::DefaultNamespace { side: own, uri } if *own == side && prefix.is_empty() => Some(uri),
                _ => None,
            }),
        }
    }

    /// The thing's text, or `None` for a null.
    pub fn text(&self, thing: &Thing) -> Option<String> {
        match thing {
            Thing::Node(node) => Some(self.nodes[*node].value.clone()),
            Thing::Text(text) => Some(text.clone()),
            Thing::Null(..) => None,
        }
    }

    /// `None` if the variable is not bound.
    pub fn evaluate(&self, term: &Term, found: &Match) -> Option<Bound> {
        match term {
            Term::Constant(Constant { text, numeric }) => {
                Some(Bound { thing: Thing::Text(text.clone()), position: None, numeric: *numeric })
            }
            Term::Variable(variable) => {
                let bound = found.get(variable.name.as_str())?.clone();
                let text = self.text(&bound.thing).filter(|_| variable.value_of);
                Some(Bound { thing: text.map_or(bound.thing, Thing::Text), ..bound })
            }
        }
    }

    pub fn matches(&self, rule: &'a Rule) -> Vec<Match<'a>> {
        let bracketed = body_trees(rule).flat_map(Tree::atoms).filter(|tree| tree.children.is_some());
        let node_variables: Vec<&str> = body_trees(rule).chain(bracketed).filter_map(id_variable).collect();
        let conditions =
            rule.body.iter().filter_map(|it| if let Literal::Condition(it) = it { Some(it) } else { None });
        let matches = self.match_all(body_trees(rule), 0, Match::new(), &node_variables);
        matches.into_iter().filter_map(|found| self.apply_conditions(conditions.clone().collect(), found)).collect()
    }

    fn match_all(
        &self,
        trees: impl Iterator<Item = &'a Tree>,
        parent: usize,
        found: Match<'a>,
        nodes: &[&str],
    ) -> BTreeSet<Match<'a>> {
        trees.fold(BTreeSet::from([found]), |matches, tree| {
            matches.iter().flat_map(|found| self.match_tree(tree, parent, found, nodes)).collect()
        })
    }

    fn match_tree(&self, tree: &'a Tree, parent: usize, found: &Match<'a>, node_variables: &[&str]) -> Vec<Match<'a>> {
        let candidates = (1..self.nodes.len()).filter(|&node| self.fits(tree, parent, node));
        let mut matches = Vec::new();
        for (node, found) in
            candidates.filter_map(|node| Some((node, self.bind(tree, node, found.clone(), node_variables)?)))
        {
            matches.extend(self.match_all(tree.children().iter(), node, found, node_variables));
        }
        if matches.is_empty() && tree.optional {
            let form = self.optional_forms.iter().position(|form| *form == self.form(tree)).unwrap_or_default();
            let null = Bound { thing: Thing::Null(form, parent), position: Some(parent), numeric: false };
            let variables =
                tree.atoms().into_iter().flat_map(|atom| id_variable(atom).into_iter().chain(tag_variable(atom)));
            matches.push(found.clone().into_iter().chain(variables.map(|name| (name, null.clone()))).collect());
        }
        matches
    }

    fn fits(&self, tree: &Tree, parent: usize, index: usize) -> bool {
        let node = &self.nodes[index];
        let mut ancestors =
            std::iter::successors(Some(node.parent), |&above| (above > 0).then(|| self.nodes[above].parent));
        let has_name = match &tree.label {
            Label::Name { prefix, local } => {
                node.local == *local
                    && node.namespace == self.uri(tree.kind, prefix, Side::Source).unwrap_or(&node.root_namespace)
            }
            Label::Any | Label::Variable(_) => true,
        };
        let has_value = match &tree.id {
            Some(Id::Term(Term::Constant(constant))) => {
                Comparison::Equal.holds(&node.value, &constant.text, constant.numeric)
            }
            _ => true,
        };
        node.kind == tree.kind
            && has_name
            && has_value
            && (node.parent == parent || tree.descendant && ancestors.any(|it| it == parent))
    }

    fn bind(&self, tree: &'a Tree, node: usize, mut found: Match<'a>, node_variables: &[&str]) -> Option<Match<'a>> {
        let tag =
            tag_variable(tree).map(|name| (name, Thing::Text(unescape_name(&self.nodes[node].local).into_owned())));
        let id = id_variable(tree).map(|name| match node_variables.contains(&name) {
            true => (name, Thing::Node(node)),
            false => (name, Thing::Text(self.nodes[node].value.clone())),
        });
        for (name, thing) in tag.into_iter().chain(id) {
            let bound =
                found.entry(name).or_insert(Bound { thing: thing.clone(), position: Some(node), numeric: false });
            (bound.thing == thing).then_some(())?;
            bound.position = bound.position.min(Some(node));
        }
        Some(found)
    }

    /// Takes whichever condition can be decided, or can bind its one unbound variable, until none is left.
    fn apply_conditions(&self, mut conditions: Vec<&'a Condition>, mut found: Match<'a>) -> Option<Match<'a>> {
        while !conditions.is_empty() {
            let known = |it: &Condition| [&it.left, &it.right].map(|side| self.evaluate(side, &found));
            let is_ready =
                |it: &&Condition| known(it).iter().flatten().count() > usize::from(it.comparison != Comparison::Equal);
            let condition = conditions.remove(conditions.iter().position(is_ready)?);
            match (known(condition), [&condition.left, &condition.right]) {
                ([Some(left), Some(right)], _) => {
                    let numeric = left.numeric || right.numeric;
                    condition
                        .comparison
                        .holds(&self.text(&left.thing)?, &self.text(&right.thing)?, numeric)
                        .then_some(())?;
                }
                ([Some(bound), None], [_, Term::Variable(free)]) | ([None, Some(bound)], [Term::Variable(free), _]) => {
                    found.insert(&free.name, Bound { thing: Thing::Text(self.text(&bound.thing)?), ..bound });
                }
                _ => return None,
            }
        }
        Some(found)
    }
}

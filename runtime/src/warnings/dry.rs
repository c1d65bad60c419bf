//! Why a rule matches nothing: the first atom or condition without a match, and what stands there instead.

use heptox_compiler::plan::{Column, Facet};
use heptox_compiler::{Atom, AtomId, Body, Condition, Mapping, Name, Namespace, Term};
use heptox_grammar::names::escape_name;
use heptox_grammar::rules::NodeKind;
use heptox_grammar::{Comparison, Diagnostic, closest, listed, normalize_space, parse_number, quoted};

use super::NORMALIZE_HINT;
use crate::evaluate::Input;

type Projection = (Body, Vec<Column>);
type Answers = Vec<Vec<String>>;

/// How many prefixes of one rule a pass tries. A longer rule takes more passes, not a quadratic one.
const TRIED_AT_ONCE: usize = 24;

#[derive(Clone, Copy)]
enum Step {
    Atom(AtomId),
    Condition(usize),
}

/// The search for the shortest prefix of a rule's body that has no match.
struct Search {
    rule: usize,
    /// The required part of the body.
    body: Body,
    steps: Vec<Step>,
    /// A prefix of this length has a match, and one of length `fails` has none.
    matches: usize,
    fails: usize,
}

pub fn dry_rules(mapping: &Mapping, rules: &[usize], input: Input) -> Result<Vec<Diagnostic>, Diagnostic> {
    let mut searches: Vec<Search> = rules.iter().map(|&rule| Search::new(rule, &mapping.rules[rule].body)).collect();
    loop {
        let trials: Vec<(usize, usize)> = searches
            .iter()
            .enumerate()
            .flat_map(|(at, search)| search.lengths().map(move |length| (at, length)))
            .collect();
        if trials.is_empty() {
            break;
        }
        let prefixes: Vec<Projection> =
            trials.iter().map(|&(at, length)| (searches[at].prefix(length), vec![])).collect();
        for (&(at, length), answers) in trials.iter().zip(input.project(&prefixes)?) {
            let Search { matches, fails, .. } = &mut searches[at];
            if answers.is_empty() { *fails = length.min(*fails) } else { *matches = length.max(*matches) }
        }
    }
    let questions: Vec<Projection> = searches.iter().flat_map(Search::questions).collect();
    let mut answers = if questions.is_empty() { Vec::new() } else { input.project(&questions)? }.into_iter();
    let explain = |search: &Search| {
        let own: Vec<Answers> = answers.by_ref().take(search.questions().len()).collect();
        search.explain(mapping, &own)
    };
    Ok(searches.iter().map(explain).collect())
}

impl Search {
    fn new(rule: usize, whole: &Body) -> Self {
        let (body, _) = whole.restricted(|atom| whole.optional_branch(atom).is_none());
        let tests_of = |atom| {
            let is_test =
                move |condition: &Condition| condition.between().is_none() && condition.atoms().any(|a| a == atom);
            body.conditions.iter().enumerate().filter(move |(_, it)| is_test(it)).map(|(at, _)| Step::Condition(at))
        };
        let mut steps: Vec<Step> =
            (0..body.atoms.len()).flat_map(|at| [Step::Atom(at)].into_iter().chain(tests_of(at))).collect();
        let others = body.conditions.iter().enumerate().filter(|(_, condition)| condition.atoms().count() != 1);
        steps.extend(others.map(|(at, _)| Step::Condition(at)));
        Self { rule, matches: 0, fails: steps.len(), body, steps }
    }

    fn lengths(&self) -> impl Iterator<Item = usize> + use<> {
        (self.matches + 1..self.fails).step_by((self.fails - self.matches).div_ceil(TRIED_AT_ONCE).max(1))
    }

    fn prefix(&self, length: usize) -> Body {
        let mut prefix = Body::default();
        for &step in &self.steps[..length] {
            match step {
                Step::Atom(atom) => prefix.atoms.push(self.body.atoms[atom].clone()),
                Step::Condition(condition) => prefix.conditions.push(self.body.conditions[condition].clone()),
            }
        }
        prefix
    }

    /// What the matches of the longest matching prefix have where the next step fails.
    fn questions(&self) -> Vec<Projection> {
        let prefix = self.prefix(self.fails - 1);
        match self.steps[self.fails - 1] {
            Step::Atom(id) => {
                let atom = &self.body.atoms[id];
                let ask = |kind, descendant, name| {
                    let mut body = prefix.clone();
                    body.atoms.push(Atom { kind, descendant, name, ..atom.clone() });
                    (body, vec![Column::new(Facet::Tag, id), Column::new(Facet::Namespace, id)])
                };
                let mut questions =
                    vec![ask(atom.kind, atom.descendant, None), ask(atom.kind, true, atom.name.clone())];
                let other = if atom.kind == NodeKind::Element { NodeKind::Attribute } else { NodeKind::Element };
                questions.push(ask(other, atom.descendant || atom.parent.is_none(), None));
                questions
            }
            Step::Condition(at) => {
                let Condition { left, right, .. } = &self.body.conditions[at];
                let columns =
                    [left, right].into_iter().filter_map(Column::of).filter(|column| column.facet != Facet::Node);
                columns.map(|column| (prefix.clone(), vec![column])).collect()
            }
        }
    }

    fn explain(&self, mapping: &Mapping, answers: &[Answers]) -> Diagnostic {
        let (span, note, hint) = match self.steps[self.fails - 1] {
            Step::Atom(atom) => {
                let atom = &self.body.atoms[atom];
                let parent = atom.parent.map(|parent| &self.body.atoms[parent]);
                (atom.span, missing(atom, parent), instead_of_atom(atom, answers))
            }
            Step::Condition(at) => {
                let condition = &self.body.conditions[at];
                (condition.span, "no match so far passes this".to_owned(), instead_of_condition(condition, answers))
            }
        };
        let line = mapping.place(mapping.rules[self.rule].span).line;
        Diagnostic::warning(format!("the rule at line {line} matches nothing"))
            .noting(mapping.place(span), note)
            .hint(hint)
    }
}

fn label(kind: NodeKind, local: &str) -> String {
    format!("`{}{local}`", if kind == NodeKind::Attribute { "@" } else { "" })
}

fn missing(atom: &Atom, parent: Option<&Atom>) -> String {
    let named = |atom: &Atom| label(atom.kind, atom.name.as_ref().map_or("*", |name| &name.local));
    match parent {
        Some(parent) if atom.descendant => format!("no {} below any {} matched so far", named(atom), named(parent)),
        Some(parent) => format!("no {} in any {} matched so far", named(atom), named(parent)),
        None if atom.descendant => format!("no {} in any source", named(atom)),
        None => format!("no source has the root {}", named(atom)),
    }
}

fn instead_of_atom(atom: &Atom, answers: &[Answers]) -> String {
    let [here, deeper, other_kind] = answers else { unreachable!("three questions are asked of an atom") };
    let names =
        |answers: &Answers| -> Vec<String> { answers.iter().map(|row| escape_name(&row[0]).into_owned()).collect() };
    let (mut found, is_element) = (names(here), atom.kind == NodeKind::Element);
    let local = atom.name.as_ref().map_or("", |name| &name.local);
    if let Some(at) = found.iter().position(|name| name == local) {
        return other_namespace(atom, &here[at][1]);
    }
    let near = closest(local, found.iter().map(String::as_str));
    match near {
        Some(near) if near.to_lowercase() == local.to_lowercase() => {
            format!("the source has {}; letter case counts", label(atom.kind, near))
        }
        _ if !deeper.is_empty() && !local.is_empty() => {
            format!(
                "it stands deeper; name the elements between, or write `//{}{local}`",
                if is_element { "" } else { "@" }
            )
        }
        _ if names(other_kind).iter().any(|name| name == local) => match is_element {
            true => format!("the source has it as an attribute; write `@{local}`"),
            false => format!("the source has it as an element; write `{local}`"),
        },
        Some(near) => format!("did you mean {}?", label(atom.kind, near)),
        None if found.is_empty() => {
            "nothing of this kind stands there; write `?` after the name if it may be absent".into()
        }
        None => {
            found.dedup();
            format!("the source has {} there", listed(found.iter().map(|name| label(atom.kind, name)), "and"))
        }
    }
}

fn other_namespace(atom: &Atom, uri: &str) -> String {
    let Some(Name { local, namespace }) = &atom.name else { unreachable!("only a named atom can miss its namespace") };
    let name = label(atom.kind, local);
    let at = if atom.kind == NodeKind::Attribute { "@" } else { "" };
    match (uri, namespace) {
        ("", Namespace::Uri(_)) if at == "@" => format!("the source has {name} in no namespace; drop the prefix"),
        _ => {
            let place = if uri.is_empty() { "no namespace".to_owned() } else { format!("the namespace {uri:?}") };
            format!("the source has {name} in {place}; declare `namespace n = {uri:?}.` and write `{at}n:{local}`")
        }
    }
}

fn instead_of_condition(condition: &Condition, answers: &[Answers]) -> String {
    let mut found = answers.iter().map(|rows| rows.iter().map(|row| row[0].as_str()).collect::<Vec<_>>());
    let sides = [&condition.left, &condition.right].map(|term| match term {
        Term::Constant(constant) => vec![constant.text.as_str()],
        _ => found.next().unwrap_or_default(),
    });
    let is_numeric = condition.against_constant().is_some_and(|(_, _, constant)| constant.numeric);
    let alike = |fold: fn(&str) -> String| {
        let folded: hashbrown::HashMap<String, &str> = sides[0].iter().map(|&value| (fold(value), value)).collect();
        let pair =
            sides[1].iter().find_map(|&value| Some((*folded.get(&fold(value)).filter(|&&it| it != value)?, value)));
        pair.filter(|_| condition.comparison == Comparison::Equal && !is_numeric).map(|(a, b)| (quoted(a), quoted(b)))
    };
    if let Some((one, other)) = alike(normalize_space) {
        return format!("{one} and {other} differ only in padding; {NORMALIZE_HINT}");
    }
    if let Some((one, other)) = alike(str::to_lowercase) {
        return format!("{one} and {other} differ only in letter case, which counts");
    }
    let shown = |values: &Answers| {
        let examples = values.iter().take(4).map(|row| quoted(&row[0]));
        listed(examples.chain((values.len() > 4).then(|| format!("{} more", values.len() - 4))), "and")
    };
    match answers {
        [values] if is_numeric && values.iter().all(|row| parse_number(&row[0]).is_none()) => {
            format!("none of the values is a number: {}", shown(values))
        }
        [values] => format!("the source has {} there", shown(values)),
        [left, right] => format!("one side has {}; the other has {}", shown(left), shown(right)),
        _ if condition.outcome().is_some() => "it compares two constants, and is false".to_owned(),
        _ => {
            "a variable with brackets stands for one very node; to join on values, use two variables and `=`".to_owned()
        }
    }
}

//! The functions that a query may call.

use heptox_grammar::rules::NodeKind;
use heptox_grammar::xquery::{Expression, Form};
use heptox_grammar::{Function, listed};

use super::lower::{Item, Lowered, Lowering, Scope, Way};
use super::{Block, Label};
use crate::Term;

fn unprefixed(name: &str) -> &str {
    name.strip_prefix("fn:").unwrap_or(name)
}

fn none_of<T>(ways: &[Way<T>]) -> Block {
    Block { absent: ways.iter().map(|(block, _)| block.clone()).collect(), ..Block::default() }
}

impl<'a> Lowering<'a> {
    /// The ways in which a call is true, if it is one that gives a truth value.
    pub fn test(
        &mut self,
        name: &str,
        arguments: &'a [Expression],
        scope: &Scope<'a>,
    ) -> Lowered<Option<Vec<Way<()>>>> {
        Ok(Some(match (unprefixed(name), arguments) {
            ("true", []) => vec![Default::default()],
            ("false", []) => Vec::new(),
            ("not", [test]) => match self.truth(test, scope)?.as_slice() {
                // Two negations cancel.
                [(Block { atoms, conditions, absent, .. }, ())] if atoms.is_empty() && conditions.is_empty() => {
                    absent.iter().map(|block| (block.clone(), ())).collect()
                }
                ways => vec![(none_of(ways), ())],
            },
            ("empty", [items]) => vec![(none_of(&self.existing(items, scope)?), ())],
            ("exists", [items]) => self.existing(items, scope)?,
            _ => return Ok(None),
        }))
    }

    fn existing(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Lowered<Vec<Way<()>>> {
        let ways = self.items(expression, scope)?;
        self.then(expression, ways, |this, item| match item {
            Item::Document(_) => Ok(vec![Default::default()]),
            item => this.atomize(expression, &item).map(|_| vec![Default::default()]),
        })
    }

    pub fn call(
        &mut self,
        at: &'a Expression,
        name: &str,
        arguments: &'a [Expression],
        scope: &Scope<'a>,
    ) -> Lowered<Vec<Way>> {
        let helper = self.module.helpers.iter().copied().find(|helper| helper.name() == name);
        let function = match (unprefixed(name), arguments) {
            ("doc" | "document", [Expression { form: Form::Literal(file), .. }]) => {
                return Ok(vec![(Block::default(), Item::Document(self.document(at, &file.text)?))]);
            }
            ("collection", []) => return Ok(vec![(Block::default(), Item::Document(None))]),
            ("data" | "distinct-values", [items]) => {
                let ways = self.items(items, scope)?;
                return self.then(at, ways, |this, item| match item {
                    Item::Row(ref cells, _) if cells.len() == 1 => Ok(vec![(Block::default(), item)]),
                    _ => this
                        .atomize(at, &item)
                        .map(|(term, label, is_string)| vec![(Block::default(), Item::Atomic(term, label, is_string))]),
                });
            }
            ("string" | "local-name", [] | [_]) => None,
            ("normalize-space", [] | [_]) => Some(Function::NormalizeSpace),
            ("number", [] | [_]) => Some(Function::Number),
            ("concat", [_, _, ..]) => Some(Function::Concat),
            (_, [_]) if helper.is_some() => helper,
            ("not" | "empty" | "exists" | "true" | "false", _) => {
                return Err(at.outside(self.file, "a truth value as an item"));
            }
            ("node" | "comment" | "processing-instruction" | "element" | "attribute", _) => {
                return Err(at.outside(self.file, &format!("the test `{name}()`")));
            }
            _ => return Err(at.outside(self.file, &format!("the function `{name}()`"))),
        };
        let of_name = unprefixed(name) == "local-name";
        let mut ways = vec![(Block::default(), (Vec::new(), Label::default()))];
        for argument in arguments.iter().map(Some).chain(arguments.is_empty().then_some(None)) {
            let values = self.argument(at, argument, of_name, scope)?;
            ways = self.then(at, ways, |_, (terms, _): (Vec<Term>, Label)| {
                let extended = |(block, (term, label)): &Way<(Term, Label)>| {
                    (block.clone(), ([&terms[..], std::slice::from_ref(term)].concat(), label.clone()))
                };
                Ok(values.iter().map(extended).collect())
            })?;
        }
        let applied = |(block, (terms, label))| {
            let term = Term::call(function.unwrap_or(Function::Concat), terms);
            (block, Item::Atomic(term, label, function != Some(Function::Number)))
        };
        Ok(ways.into_iter().map(applied).collect())
    }

    /// An argument as a string, which is empty if it finds nothing.
    fn argument(
        &mut self,
        at: &'a Expression,
        argument: Option<&'a Expression>,
        of_name: bool,
        scope: &Scope<'a>,
    ) -> Lowered<Vec<Way<(Term, Label)>>> {
        let ways = match argument {
            Some(argument) => self.items(argument, scope)?,
            None => vec![(Block::default(), scope.context.clone())],
        };
        let mut values = self.then(at, ways, |this, item| {
            let value = match (this.atomize(at, &item)?, &item) {
                ((_, label, _), Item::Node(_, NodeKind::Text, _)) if of_name => (Term::text(""), label),
                (_, Item::Node(atom, ..)) if of_name => (Term::Name(*atom), Label::default()),
                _ if of_name => return Err(this.error(at, "`local-name()` takes a node", "give it a path")),
                ((term, label, _), _) => (this.as_text(at, term)?, label),
            };
            Ok(vec![(Block::default(), value)])
        })?;
        if !values.iter().any(|(block, _)| block.is_empty()) {
            let label = values.first().map(|(_, (_, label))| label.clone()).unwrap_or_default();
            values.push((none_of(&values), (Term::text(""), label)));
        }
        Ok(values)
    }

    /// XQuery has its own spelling for each type of number, which agrees with ours only for plain integers.
    pub fn as_text(&self, at: &Expression, term: Term) -> Lowered<Term> {
        match &term {
            Term::Constant(constant)
                if constant.text.parse::<i64>().is_ok_and(|it| it.to_string() == constant.text) =>
            {
                Ok(Term::text(&constant.text))
            }
            _ if term.is_numeric() => Err(at.outside(self.file, "a number anywhere but in a comparison")),
            _ => Ok(term),
        }
    }

    fn document(&self, at: &Expression, name: &str) -> Lowered<Option<usize>> {
        if self.documents.len() <= 1 {
            return Ok(None);
        }
        let file = |path: &str| path.rsplit(['/', '\\']).next().map(str::to_owned);
        let by_file: Vec<usize> =
            (0..self.documents.len()).filter(|&at| file(self.documents[at]) == file(name)).collect();
        match (self.documents.iter().position(|document| *document == name), &by_file[..]) {
            (Some(exact), _) | (_, &[exact]) => Ok(Some(exact)),
            _ => {
                let hint = format!(
                    "the documents are {}",
                    listed(self.documents.iter().map(|name| format!("{name:?}")), "and")
                );
                Err(self.error(at, format!("{name:?} is not one of the documents"), hint))
            }
        }
    }
}

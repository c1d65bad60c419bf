//! What the variables of one rule stand for.

use std::collections::BTreeMap;

use heptox_grammar::rules::{self, Variable};
use heptox_grammar::{Constant, Diagnostic, Span, closest, listed};

use super::Report;
use crate::{Operand, Term};

pub(super) struct Binding {
    pub operand: Operand,
    /// Where it is first bound.
    pub span: Span,
    /// It joins, or a head or a condition reads it.
    pub used: bool,
}

#[derive(Default)]
pub(super) struct Variables {
    pub bound: BTreeMap<String, Binding>,
    reported: Vec<String>,
}

impl Variables {
    pub fn term(&mut self, term: &rules::Term, report: &mut Report) -> Operand {
        match term {
            rules::Term::Variable(variable) => self.variable(variable, report),
            rules::Term::Constant(constant) => Operand { term: Term::Constant(constant.clone()), origins: Vec::new() },
        }
    }

    /// The term's text, even if it is a node variable.
    pub fn value(&mut self, term: &rules::Term, report: &mut Report) -> Operand {
        let operand = self.term(term, report);
        Operand { term: operand.term.value(), ..operand }
    }

    /// An unbound variable is reported once, and stands in as an empty string so that checking can go on.
    pub fn variable(&mut self, variable: &Variable, report: &mut Report) -> Operand {
        if let Some(binding) = self.bound.get_mut(&variable.name) {
            binding.used = true;
            let Operand { term, origins } = binding.operand.clone();
            return Operand { term: if variable.value_of { term.value() } else { term }, origins };
        }
        if !self.reported.contains(&variable.name) {
            self.reported.push(variable.name.clone());
            self.report_unbound(variable, report);
        }
        Operand { term: Term::Constant(Constant::string("")), origins: Vec::new() }
    }

    fn report_unbound(&self, Variable { name, span, .. }: &Variable, report: &mut Report) {
        let hint = match closest(&name[1..], self.bound.keys().map(|known| &known[1..])) {
            Some(near) => format!("did you mean `${near}`?"),
            None if self.bound.is_empty() => format!("bind it in the body with an atom like `tag -> {name}`"),
            None => {
                let known = listed(self.bound.keys().map(|known| format!("`{known}`")), "and");
                format!("bind it with an atom like `tag -> {name}`; the body binds {known}")
            }
        };
        report.error(*span, format!("`{name}` is not bound by the body"), hint);
    }

    /// A join whose two sides differ in letter case is silently a product.
    pub fn warn_of_slips(&self, report: &mut Report) {
        const SHORTEST: usize = "$Id".len();
        let mut first_spelling = BTreeMap::new();
        for (name, binding) in self.bound.iter().filter(|(name, _)| name.len() >= SHORTEST) {
            let (other, other_binding) = *first_spelling.entry(name.to_lowercase()).or_insert((name, binding));
            if other != name && !(binding.used && other_binding.used) {
                let warning = Diagnostic::warning(format!("`{name}` and `{other}` differ only in letter case"))
                    .hint("they do not join; spell them alike, or write `_` for one that is not needed");
                report.add(warning, binding.span, &[(other_binding.span, "")]);
            }
        }
    }
}

//! From a syntax tree to a checked mapping, with all its errors and warnings.

mod body;
mod head;
mod namespaces;
mod siblings;
mod source_schema;
mod target_schema;
mod variables;

use hashbrown::HashMap;
use heptox_grammar::rules::{self, DeclarationKind, Literal, RulesFile};
use heptox_grammar::{Diagnostic, Diagnostics, Severity, SourceFile, Span};

use crate::{Mapping, Rule, Schema};
use namespaces::Namespaces;

const MAX_ATOMS: usize = 1000;

/// `source` and `target` are the DTDs that the file declares. On failure the warnings come with the errors.
pub fn check(
    file: SourceFile,
    syntax: &RulesFile,
    source: Option<Schema>,
    target: Option<Schema>,
) -> Result<Mapping, Diagnostics> {
    let mut report = Report { file: &file, found: Vec::new(), errors: 0 };
    let mut namespaces = Namespaces::declared(&syntax.declarations, &mut report);
    if syntax.rules.is_empty() {
        let end = Span::new(file.text.trim_end().len(), file.text.len());
        report.error(end, "this file has no rules", "a rule looks like `out[v -> $V] <- root[item -> $V].`");
    }
    let mut null_classes = HashMap::new();
    let mut rules = Vec::new();
    for rule in &syntax.rules {
        if report.errors < Diagnostics::LIMIT && is_within_limits(rule, &mut report) {
            let (mut body, mut variables) = body::lower(rule, &namespaces, &mut null_classes, &mut report);
            let head = head::lower(&rule.head, &mut variables, &mut namespaces, &mut report);
            head::mark_nulls(&head, &mut body);
            variables.warn_of_slips(&mut report);
            rules.push(Rule { head, body, span: rule.span });
        }
    }
    if report.errors == 0 {
        siblings::classify(&mut rules);
        siblings::warn_of_two_roots(&rules, &mut report);
        source.iter().for_each(|schema| source_schema::check(&rules, schema, &mut report));
        target.iter().for_each(|schema| target_schema::check(&rules, schema, &mut report));
    }
    let Report { mut found, errors, .. } = report;
    found.sort_by_key(|diagnostic| diagnostic.places.first().map(|(place, _)| (place.line, place.column)));
    if errors > 0 {
        return Err(Diagnostics(found));
    }
    let normalize_whitespace =
        syntax.declarations.iter().any(|declaration| matches!(declaration.kind, DeclarationKind::NormalizeWhitespace));
    let target_prefixes = namespaces.into_target_prefixes();
    Ok(Mapping { file, rules, source, target, normalize_whitespace, target_prefixes, warnings: found })
}

fn is_within_limits(rule: &rules::Rule, report: &mut Report) -> bool {
    let size = |literal: &Literal| match literal {
        Literal::Tree(tree) => tree.atoms().len(),
        Literal::Condition(_) => 1,
    };
    let fits = rule.body.iter().map(size).sum::<usize>().max(rule.head.atoms().len()) <= MAX_ATOMS;
    if !fits {
        let message = format!("this rule's head or body has more than {MAX_ATOMS} atoms, which is the limit");
        report.error(rule.head.span, message, "split it into rules whose heads share an id; their nodes are glued");
    }
    fits
}

/// The diagnostics so far.
struct Report<'a> {
    file: &'a SourceFile,
    found: Vec<Diagnostic>,
    errors: usize,
}

impl Report<'_> {
    const MAX_WARNINGS: usize = 100;

    /// `notes` are further places, after the one at `span`.
    fn add(&mut self, diagnostic: Diagnostic, span: Span, notes: &[(Span, &str)]) {
        let has_room = match diagnostic.severity {
            Severity::Error => self.errors < Diagnostics::LIMIT,
            Severity::Warning => self.found.len() - self.errors < Self::MAX_WARNINGS,
        };
        if has_room {
            self.errors += usize::from(diagnostic.severity == Severity::Error);
            let placed = diagnostic.at(self.file.place(span));
            self.found.push(notes.iter().fold(placed, |all, &(span, note)| all.noting(self.file.place(span), note)));
        }
    }

    fn error(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        self.add(Diagnostic::error(message).hint(hint), span, &[]);
    }

    fn warning(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        self.add(Diagnostic::warning(message).hint(hint), span, &[]);
    }
}

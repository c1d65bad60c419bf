//! Rules text to its syntax tree, a statement at a time so that one run reports several errors.

use super::recover::{self, Extent};
use super::syntax::{
    self, Condition, Declaration, DeclarationKind, Id, Label, Literal, NodeKind, RulesFile, Side, Term, Tree, Variable,
};
use crate::names::is_xml_char;
use crate::{Comparison, Constant, Diagnostic, Diagnostics, SourceFile, Span};

#[derive(pest_derive::Parser)]
#[grammar = "names.pest"]
#[grammar = "rules/rules.pest"]
struct Parser;

type Node<'a> = crate::cursor::Node<'a, Rule>;

const MAX_DEPTH: usize = 100;

pub fn parse(file: &SourceFile) -> Result<RulesFile, Diagnostics> {
    let mut builder = Builder { file, parsed: RulesFile::default(), errors: Vec::new() };
    let mut offset = recover::skip_blanks(&file.text, 0);
    while offset < file.text.len() && builder.errors.len() < Diagnostics::LIMIT {
        let is_xml = offset == recover::skip_blanks(&file.text, 0) && file.text[offset..].starts_with('<');
        offset = recover::skip_blanks(&file.text, builder.statement(offset));
        if is_xml {
            break;
        }
    }
    if builder.errors.is_empty() { Ok(builder.parsed) } else { Err(Diagnostics(builder.errors)) }
}

fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::statement | Rule::mapping_rule => "a rule or a declaration",
        Rule::tree | Rule::name => "a name",
        Rule::variable | Rule::variable_use => "a variable",
        Rule::skolem | Rule::function => "a term like `f($X)`",
        Rule::string => "a string",
        Rule::number => "a number",
        Rule::comparison => "a comparison",
        Rule::dtd_word => "`dtd`",
        Rule::namespace_word => "`namespace`",
        Rule::whitespace_word => "`whitespace`",
        Rule::normalize_word => "`normalize`",
        Rule::arrow => "`->`",
        Rule::implied_by => "`<-`",
        Rule::equals => "`=`",
        Rule::comma => "`,`",
        Rule::period => "`.`",
        Rule::children | Rule::open_bracket => "`[`",
        Rule::close_bracket => "`]`",
        Rule::close_paren => "`)`",
        _ => return None,
    })
}

struct Builder<'a> {
    file: &'a SourceFile,
    parsed: RulesFile,
    errors: Vec<Diagnostic>,
}

impl Builder<'_> {
    fn error(&mut self, span: Span, message: impl Into<String>, hint: &str) {
        if self.errors.len() < Diagnostics::LIMIT {
            self.errors.push(Diagnostic::error(message).at(self.file.place(span)).hint(hint));
        }
    }

    /// Reads the statement at `offset` and returns where the next may begin.
    fn statement(&mut self, offset: usize) -> usize {
        let extent = Extent::of_statement(&self.file.text, offset, MAX_DEPTH);
        if let Some(at) = extent.too_deep {
            let message = format!("this rule nests more than {MAX_DEPTH} brackets deep, which is the limit");
            self.error(Span::new(at, at + 1), message, "`//name` reaches a descendant without naming each step");
            return extent.end;
        }
        match Node::parse::<Parser>(Rule::statement, &self.file.text, offset, describe) {
            Ok(mut statement) => {
                let node = statement.child();
                if node.rule == Rule::mapping_rule {
                    self.rule(node, statement.span);
                } else {
                    let kind = self.declaration(node);
                    self.parsed.declarations.push(Declaration { kind, span: statement.span });
                }
                statement.span.end
            }
            Err(failure) => {
                self.errors.push(recover::explain(self.file, offset, &failure));
                extent.end.max(failure.span.start)
            }
        }
    }

    fn declaration(&mut self, mut node: Node) -> DeclarationKind {
        let first = node.child();
        let side = if first.text == "source" { Side::Source } else { Side::Target };
        match node.rule {
            Rule::dtd_declaration => {
                let path = self.string(&node.seek(Rule::string));
                DeclarationKind::Dtd { side, path, root: node.all(Rule::name).next().map(|name| name.text.to_owned()) }
            }
            Rule::default_namespace => {
                DeclarationKind::DefaultNamespace { side, uri: self.string(&node.seek(Rule::string)) }
            }
            Rule::prefix_declaration => {
                let prefix = node.child().text.to_owned();
                DeclarationKind::Prefix { prefix, uri: self.string(&node.seek(Rule::string)) }
            }
            _ => {
                if side == Side::Target {
                    let message = "white space is normalized as the source is read, not in the target";
                    self.error(first.span, message, "write `source whitespace normalize.`");
                }
                DeclarationKind::NormalizeWhitespace
            }
        }
    }

    fn rule(&mut self, mut node: Node, span: Span) {
        let head = self.tree(node.child());
        let body = node
            .filter_map(|child| match child.rule {
                Rule::tree => Some(Literal::Tree(self.tree(child))),
                Rule::condition => Some(Literal::Condition(self.condition(child))),
                _ => None,
            })
            .collect();
        self.parsed.rules.push(syntax::Rule { head, body, span });
    }

    fn condition(&mut self, mut node: Node) -> Condition {
        let left = self.term(node.child());
        let comparison = Comparison::from_symbol(node.child().text).expect("the grammar lists the comparisons");
        Condition { left, comparison, right: self.term(node.child()), span: self.trimmed(node.span) }
    }

    fn tree(&mut self, mut node: Node) -> Tree {
        let descendant = node.accept(Rule::descendant).is_some();
        let mut kind = if node.accept(Rule::at).is_some() { NodeKind::Attribute } else { NodeKind::Element };
        let name = node.child();
        let mut last = name.span;
        let label = match name.rule {
            Rule::text_node => {
                kind = NodeKind::Text;
                Label::Any
            }
            Rule::wildcard => Label::Any,
            Rule::variable_use => Label::Variable(variable(name)),
            _ => {
                let (prefix, local) = name.text.split_once(':').unwrap_or(("", name.text));
                Label::Name { prefix: prefix.to_owned(), local: local.to_owned() }
            }
        };
        let optional = node.accept(Rule::optional).inspect(|mark| last = mark.span).is_some();
        let id = node.accept(Rule::arrow).map(|_| node.child()).inspect(|id| last = id.span).map(|id| self.id(id));
        let children = node.accept(Rule::children).map(|children| self.children(children));
        Tree { descendant, kind, label, optional, id, children, span: self.trimmed(node.span.to(last)) }
    }

    /// pest counts the blanks that it skipped in search of an optional part.
    fn trimmed(&self, span: Span) -> Span {
        Span::new(span.start, recover::end_of_code(&self.file.text, span))
    }

    fn children(&mut self, node: Node) -> Vec<Tree> {
        let mut trees = Vec::new();
        for child in node {
            match child.rule {
                Rule::tree => trees.push(self.tree(child)),
                Rule::condition => self.error(
                    self.trimmed(child.span),
                    "a condition cannot stand inside brackets",
                    "move it to the top of the body, after a comma: `<- tree[...], $A = $B.`",
                ),
                _ => {}
            }
        }
        trees
    }

    fn id(&mut self, mut node: Node) -> Id {
        match node.rule {
            Rule::blank => Id::Blank,
            Rule::skolem => {
                let function = node.child().text.to_owned();
                let terms = node.filter(|child| matches!(child.rule, Rule::variable_use | Rule::string | Rule::number));
                Id::Skolem { function, arguments: terms.map(|term| self.term(term)).collect() }
            }
            _ => Id::Term(self.term(node)),
        }
    }

    fn term(&mut self, node: Node) -> Term {
        match node.rule {
            Rule::variable_use => Term::Variable(variable(node)),
            Rule::string => Term::Constant(Constant::string(self.string(&node))),
            _ => Term::Constant(Constant { text: node.text.to_owned(), numeric: true }),
        }
    }

    fn string(&mut self, node: &Node) -> String {
        let mut value = String::new();
        let mut chars = node.text[1..node.text.len() - 1].char_indices();
        while let Some((at, c)) = chars.next() {
            let start = node.span.start + 1 + at;
            match if c == '\\' { chars.next().map(|(_, escaped)| escaped) } else { None } {
                Some('n') => value.push('\n'),
                Some('t') => value.push('\t'),
                Some(plain @ ('"' | '\'' | '\\')) => value.push(plain),
                Some(other) => self.error(
                    Span::new(start, start + 2),
                    format!("`\\{}` is not an escape", other.escape_debug()),
                    r#"the escapes are \", \', \\, \n and \t; write `\\` for a backslash, or `/` in a path"#,
                ),
                None if is_xml_char(c) => value.push(c),
                None => {
                    let message = format!("XML cannot hold the character U+{:04X}", u32::from(c));
                    self.error(Span::new(start, start + 1), message, "remove it from the string");
                }
            }
        }
        value
    }
}

fn variable(mut node: Node) -> Variable {
    let name = node.child();
    Variable { name: name.text.to_owned(), value_of: node.accept(Rule::value_of).is_some(), span: name.span }
}

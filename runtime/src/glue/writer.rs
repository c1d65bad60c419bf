//! Writes glued nodes as XML.

use heptox_grammar::names::{escape_attribute_name, escape_name};
use heptox_grammar::rules::NodeKind;
use rayon::iter::{IntoParallelIterator, ParallelIterator};

use super::conflict::Conflict;
use super::siblings::{Gluer, Group, Item, MANY, Siblings};
use crate::values::Word;
use crate::xml::escape;

/// The output grows by segments, so that no byte is copied twice.
const SEGMENT: usize = 1 << 18;

pub struct Writer<'a> {
    gluer: &'a Gluer<'a>,
    full: Vec<Vec<u8>>,
    pub out: Vec<u8>,
}

/// The element being written.
#[derive(Clone, Copy)]
struct Open {
    /// The depth of its children, or `None` where white space would change a value.
    indent: Option<usize>,
    has_content: bool,
}

impl<'a> Writer<'a> {
    pub fn new(gluer: &'a Gluer<'a>) -> Self {
        Self { gluer, full: Vec::new(), out: Vec::new() }
    }

    pub fn finish(mut self) -> Vec<Vec<u8>> {
        self.end_segment(0);
        self.full
    }

    fn end_segment(&mut self, next_capacity: usize) {
        let mut segment = std::mem::replace(&mut self.out, Vec::with_capacity(next_capacity));
        if segment.len() < segment.capacity() / 4 * 3 {
            segment.shrink_to_fit();
        }
        self.full.push(segment);
    }

    /// `declarations` are namespace bindings for the start tag.
    pub fn element(
        &mut self,
        items: &[Item],
        indent: Option<usize>,
        declarations: &[(String, String)],
    ) -> Result<(), Box<Conflict>> {
        let (gluer, first) = (self.gluer, &items[0]);
        let part = &gluer.parts[first.part];
        self.out.push(b'<');
        self.name(first);
        self.declare(declarations);
        let is_text = |item: &Item| gluer.parts[item.part].kind == NodeKind::Text && !gluer.value(item).is_empty_text();
        let open =
            |has_text: bool| Open { indent: indent.filter(|_| !has_text).map(|depth| depth + 1), has_content: false };
        let written = if items.len() == 1 && part.is_straight {
            let children = part.children.iter().filter(|&&child| gluer.parts[child].is_made_by(first.row));
            let mut children = children.map(|&child| Item::alone(child, first.row));
            let mut open = open(indent.is_some() && children.clone().any(|child| is_text(&child)));
            children.try_for_each(|child| self.child(&[child], &mut open)).map(|()| open)
        } else {
            let siblings = gluer.children(items);
            let has_text = indent.is_some() && siblings.groups.iter().any(|group| is_text(&siblings.items(group)[0]));
            self.children(&siblings, open(has_text))
        };
        let open = written.map_err(|conflict| conflict.within(gluer, first))?;
        if !open.has_content {
            self.out.extend_from_slice(b"/>");
            return Ok(());
        }
        self.new_line(open.indent.map(|depth| depth - 1));
        self.out.extend_from_slice(b"</");
        self.name(first);
        self.out.push(b'>');
        Ok(())
    }

    pub fn declare(&mut self, declarations: &[(String, String)]) {
        for (prefix, uri) in declarations {
            self.out.extend_from_slice(if prefix.is_empty() { b" xmlns" } else { b" xmlns:" });
            self.out.extend_from_slice(prefix.as_bytes());
            self.attribute_value(uri.as_bytes());
        }
    }

    fn children(&mut self, siblings: &Siblings, mut open: Open) -> Result<Open, Box<Conflict>> {
        let mut rest = siblings.groups.as_slice();
        while let [group, later @ ..] = rest {
            // Once the start tag is closed, what follows does not depend on what came before.
            if self.gluer.parallel && open.has_content && rest.len() >= MANY {
                return self.in_parallel(siblings, rest, open).map(|()| open);
            }
            self.child(siblings.items(group), &mut open)?;
            if self.out.len() >= SEGMENT {
                self.end_segment(SEGMENT + SEGMENT / 16);
            }
            rest = later;
        }
        Ok(open)
    }

    fn in_parallel(&mut self, siblings: &Siblings, groups: &[Group], open: Open) -> Result<(), Box<Conflict>> {
        let gluer = self.gluer;
        let write = |share: &[Group]| {
            let mut writer = Writer::new(gluer);
            for group in share {
                writer.child(siblings.items(group), &mut open.clone())?;
            }
            writer.out.shrink_to_fit();
            Ok(writer.finish())
        };
        let shares: Vec<&[Group]> = groups.chunks(MANY / 8).collect();
        let written: Vec<Result<_, Box<Conflict>>> = shares.into_par_iter().map(write).collect();
        self.end_segment(0);
        written.into_iter().try_for_each(|segments| segments.map(|segments| self.full.extend(segments)))
    }

    #[inline]
    fn child(&mut self, items: &[Item], open: &mut Open) -> Result<(), Box<Conflict>> {
        let gluer = self.gluer;
        match gluer.parts[items[0].part].kind {
            NodeKind::Attribute => {
                let value = gluer.only_value(items)?;
                self.out.push(b' ');
                self.name(&items[0]);
                self.attribute_value(gluer.lookup.text(value).as_bytes());
            }
            NodeKind::Text => {
                let value = gluer.only_value(items)?;
                if !value.is_empty_text() {
                    self.begin_content(open);
                    escape::text(gluer.lookup.text(value).as_bytes(), &mut self.out);
                }
            }
            NodeKind::Element => {
                self.begin_content(open);
                self.new_line(open.indent);
                self.element(items, open.indent, &[])?;
            }
        }
        Ok(())
    }

    #[inline]
    fn begin_content(&mut self, open: &mut Open) {
        if !std::mem::replace(&mut open.has_content, true) {
            self.out.push(b'>');
        }
    }

    #[inline]
    fn new_line(&mut self, indent: Option<usize>) {
        if let Some(depth) = indent {
            self.out.push(b'\n');
            self.out.resize(self.out.len() + 2 * depth, b' ');
        }
    }

    #[inline]
    fn name(&mut self, item: &Item) {
        match &self.gluer.parts[item.part].spelling {
            Some(spelling) => self.out.extend_from_slice(spelling.as_bytes()),
            None => self.out.extend_from_slice(self.gluer.name(item).as_bytes()),
        }
    }

    fn attribute_value(&mut self, value: &[u8]) {
        self.out.extend_from_slice(b"=\"");
        escape::attribute(value, &mut self.out);
        self.out.push(b'"');
    }
}

impl Gluer<'_> {
    /// The node's name as the output spells it.
    pub fn name(&self, item: &Item) -> String {
        let part = &self.parts[item.part];
        let escape = if part.kind == NodeKind::Attribute { escape_attribute_name } else { escape_name };
        part.spelling.clone().unwrap_or_else(|| escape(self.lookup.text(part.name.of(item.row)).as_str()).into_owned())
    }

    #[inline]
    pub fn value(&self, item: &Item) -> Word {
        self.parts[item.part].value.map_or(Word::START, |value| value.of(item.row))
    }

    /// The value of an attribute or a text, on which all its rows must agree.
    #[inline]
    pub fn only_value(&self, items: &[Item]) -> Result<Word, Box<Conflict>> {
        let value = self.value(&items[0]);
        if items[1..].iter().all(|item| self.value(item) == value) {
            Ok(value)
        } else {
            Err(Conflict::of_values(self, items))
        }
    }
}

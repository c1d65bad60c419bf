//! What a DTD declares.

use std::fmt;

use hashbrown::HashMap;

#[derive(Clone, Debug, Default)]
pub struct Dtd {
    /// Element names, in the order of their declarations.
    pub order: Vec<String>,
    pub elements: HashMap<String, Content>,
    /// By element name.
    pub attributes: HashMap<String, Vec<AttributeDeclaration>>,
    pub entities: HashMap<String, Entity>,
    /// Why parts of the DTD could not be read.
    pub unread: Vec<String>,
    /// The document says that it needs no external declaration.
    pub standalone: bool,
}

impl Dtd {
    pub fn attributes_of(&self, element: &str) -> &[AttributeDeclaration] {
        self.attributes.get(element).map_or(&[], Vec::as_slice)
    }

    /// The names that may stand directly in `element`, each once.
    pub fn children_of(&self, element: &str) -> Vec<&str> {
        let mut names = Vec::new();
        match self.elements.get(element) {
            Some(Content::Any) => names.extend(self.order.iter().map(String::as_str)),
            Some(Content::Mixed(mixed)) => names.extend(mixed.iter().map(String::as_str)),
            Some(Content::Children(particle)) => names = particle.names(),
            Some(Content::Empty) | None => {}
        }
        let mut seen = hashbrown::HashSet::new();
        names.retain(|&name| seen.insert(name));
        names
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    Empty,
    Any,
    /// Text and the listed elements.
    Mixed(Vec<String>),
    Children(Particle),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Particle {
    pub term: ParticleTerm,
    /// `?` or `*`.
    pub optional: bool,
    /// `+` or `*`.
    pub repeated: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ParticleTerm {
    Name(String),
    Sequence(Vec<Particle>),
    Choice(Vec<Particle>),
}

impl Particle {
    /// Every name in the particle, from left to right.
    pub fn names(&self) -> Vec<&str> {
        match &self.term {
            ParticleTerm::Name(name) => vec![name],
            ParticleTerm::Sequence(parts) | ParticleTerm::Choice(parts) => parts.iter().flat_map(Self::names).collect(),
        }
    }
}

impl fmt::Display for Particle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let group = |parts: &[Particle], between| parts.iter().map(Self::to_string).collect::<Vec<_>>().join(between);
        match &self.term {
            ParticleTerm::Name(name) => f.write_str(name)?,
            ParticleTerm::Sequence(parts) => write!(f, "({})", group(parts, ", "))?,
            ParticleTerm::Choice(parts) => write!(f, "({})", group(parts, " | "))?,
        }
        f.write_str(match (self.optional, self.repeated) {
            (false, false) => "",
            (true, false) => "?",
            (false, true) => "+",
            (true, true) => "*",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AttributeDeclaration {
    pub name: String,
    pub kind: AttributeKind,
    pub presence: Presence,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AttributeKind {
    Text,
    Id,
    IdRef,
    IdRefs,
    Entity,
    Entities,
    Token,
    Tokens,
    /// An enumeration, or a list of notations.
    OneOf(Vec<String>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Presence {
    Required,
    Implied,
    Fixed(String),
    Default(String),
}

impl AttributeDeclaration {
    pub fn default_value(&self) -> Option<&str> {
        match &self.presence {
            Presence::Fixed(value) | Presence::Default(value) => Some(value),
            Presence::Required | Presence::Implied => None,
        }
    }
}

impl AttributeKind {
    /// Every kind but CDATA loses its outer and repeated spaces.
    pub fn normalize(&self, value: &mut String) {
        if *self != Self::Text && value.contains(' ') {
            *value = value.split(' ').filter(|token| !token.is_empty()).collect::<Vec<_>>().join(" ");
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entity {
    pub value: EntityValue,
    /// Declared outside the document itself.
    pub declared_outside: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EntityValue {
    Text(String),
    /// `base` names the file that declares it.
    External {
        system: String,
        base: String,
    },
    Unparsed,
}

//! Finds the faults in an operator's catalogues, which Fluent would pass over in silence.

use std::collections::{BTreeSet, HashMap, HashSet};

use fluent_bundle::resolver::ResolverError;
use fluent_bundle::{FluentArgs, FluentError};
use fluent_syntax::ast::{Entry, Expression, InlineExpression, Pattern, PatternElement};
use fluent_syntax::parser::{self, ParserError};

use super::catalogue::Catalogue;
use super::folder::{Findings, Source};
use super::format::SCOPE_PREFIX;

/// What a message refers to. Each name is a slice of its source, and so tells its line.
#[derive(Default)]
struct References<'a> {
    variables: BTreeSet<&'a str>,
    messages: Vec<&'a str>,
    terms: Vec<&'a str>,
    functions: Vec<&'a str>,
    options: Vec<&'a str>,
}

/// The messages and terms of one language.
#[derive(Default)]
pub(super) struct Messages<'a> {
    messages: HashMap<&'a str, References<'a>>,
    terms: HashSet<&'a str>,
}

impl<'a> Messages<'a> {
    pub fn of(sources: impl IntoIterator<Item = &'a str>) -> Self {
        let mut all = Self::default();
        for entry in sources.into_iter().flat_map(|source| parse(source).0) {
            match entry {
                Entry::Message(message) => {
                    all.messages.insert(message.id.name, References::of(message.value.as_ref()));
                }
                Entry::Term(term) => {
                    all.terms.insert(term.id.name);
                }
                _ => {}
            }
        }
        all
    }
}

/// Checks the files of one language, which `catalogue` already holds.
pub(super) fn check(
    sources: &[Source],
    catalogue: &Catalogue,
    english: &Messages<'_>,
    findings: &mut Findings,
) {
    let defined =
        Messages::of(sources.iter().map(|it| it.text.as_str()).chain([catalogue.built_in]));
    let mut seen = HashSet::new();
    for source in sources {
        let (entries, errors) = parse(&source.text);
        findings.errors.extend(errors.iter().map(|error| {
            format!("{}: this is not Fluent: {}", source.line_at(error.pos.start), error.kind)
        }));
        for entry in &entries {
            let Entry::Message(message) = entry else { continue };
            let id = message.id.name;
            let references = References::of(message.value.as_ref());
            let mut faults = faults(id, &references, &defined, english);
            if faults.is_empty() {
                faults.extend(fault_in_use(id, catalogue, english).map(|fault| (id, fault)));
            }
            for option in references.options.into_iter().filter(|option| *option != "type") {
                faults.push((option, format!("{id}: the option {option} is not used")));
            }
            if let Some(attribute) = message.attributes.first() {
                faults.push((attribute.id.name, format!("{id}: attributes are not used")));
            }
            if !seen.insert(id) {
                faults
                    .push((id, format!("{id} is written twice, and the earlier one is not used")));
            }
            let located = |(at, fault)| format!("{}: {fault}", source.line_of(at));
            findings.warnings.extend(faults.into_iter().map(located));
        }
    }
}

/// Each with the name that it is about.
fn faults<'a>(
    id: &'a str,
    references: &References<'a>,
    defined: &Messages<'_>,
    english: &Messages<'_>,
) -> Vec<(&'a str, String)> {
    let given = match english.messages.get(id) {
        Some(original) => &original.variables,
        None if id.starts_with(SCOPE_PREFIX) => &BTreeSet::new(),
        None => return vec![(id, unknown_message(id, english))],
    };
    let listed: Vec<String> = given.iter().map(|name| format!("${name}")).collect();
    let listed = if listed.is_empty() { "none".to_owned() } else { listed.join(", ") };
    let variables = (references.variables.iter().filter(|name| !given.contains(**name)))
        .map(|name| (*name, format!("there is no variable ${name}; it has {listed}")));
    let messages = (references.messages.iter().filter(|it| !defined.messages.contains_key(**it)))
        .map(|name| (*name, format!("this language has no message {name}")));
    let terms = (references.terms.iter().filter(|name| !defined.terms.contains(**name)))
        .map(|name| (*name, format!("this language has no term -{name}")));
    let functions = (references.functions.iter().filter(|name| **name != "NUMBER"))
        .map(|name| (*name, format!("there is no function {name}")));
    let all = variables.chain(messages).chain(terms).chain(functions);
    all.map(|(name, fault)| (name, format!("{id} is ignored: {fault}"))).collect()
}

/// Writes the message once, which finds what is wrong further along its references.
fn fault_in_use(id: &str, catalogue: &Catalogue, english: &Messages<'_>) -> Option<String> {
    let variables = english.messages.get(id).into_iter().flat_map(|original| &original.variables);
    let arguments: FluentArgs<'_> = variables.map(|name| (*name, 1)).collect();
    let fault = match catalogue.reworded(id, &arguments)?.err()? {
        FluentError::ResolverError(ResolverError::Cyclic) => "its references form a loop".into(),
        FluentError::ResolverError(ResolverError::TooManyPlaceables) => {
            "it expands to more than 100 parts".into()
        }
        FluentError::ResolverError(error) => error.to_string(),
        error => error.to_string(),
    };
    Some(format!("{id} is ignored: {fault}"))
}

fn unknown_message(id: &str, english: &Messages<'_>) -> String {
    let nearest =
        english.messages.keys().map(|known| (strsim::levenshtein(id, known), known)).min();
    let advice = match nearest {
        Some((distance, known)) if distance <= 2 => format!("did you mean {known}?"),
        _ => "`postern catalogue` prints them all".to_owned(),
    };
    format!("{id} is ignored: no message has this id; {advice}")
}

fn parse(source: &str) -> (Vec<Entry<&str>>, Vec<ParserError>) {
    match parser::parse_runtime(source) {
        Ok(resource) => (resource.body, Vec::new()),
        Err((resource, errors)) => (resource.body, errors),
    }
}

impl Source {
    fn line_at(&self, offset: usize) -> String {
        let ends = self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        format!("{}, line {}", self.path.display(), ends + 1)
    }

    /// Fluent's syntax tree has no positions, but `part` is a slice of the text.
    fn line_of(&self, part: &str) -> String {
        self.line_at(part.as_ptr().addr().saturating_sub(self.text.as_ptr().addr()))
    }
}

impl<'a> References<'a> {
    fn of(pattern: Option<&Pattern<&'a str>>) -> Self {
        let mut references = Self::default();
        if let Some(pattern) = pattern {
            references.add_pattern(pattern);
        }
        references
    }

    fn add_pattern(&mut self, pattern: &Pattern<&'a str>) {
        for element in &pattern.elements {
            if let PatternElement::Placeable { expression } = element {
                self.add_expression(expression);
            }
        }
    }

    fn add_expression(&mut self, expression: &Expression<&'a str>) {
        match expression {
            Expression::Inline(inline) => self.add_inline(inline),
            Expression::Select { selector, variants } => {
                self.add_inline(selector);
                variants.iter().for_each(|variant| self.add_pattern(&variant.value));
            }
        }
    }

    fn add_inline(&mut self, inline: &InlineExpression<&'a str>) {
        match inline {
            InlineExpression::VariableReference { id } => {
                self.variables.insert(id.name);
            }
            InlineExpression::MessageReference { id, .. } => self.messages.push(id.name),
            InlineExpression::TermReference { id, .. } => self.terms.push(id.name),
            InlineExpression::FunctionReference { id, arguments } => {
                self.functions.push(id.name);
                self.options.extend(arguments.named.iter().map(|option| option.name.name));
                arguments.positional.iter().for_each(|argument| self.add_inline(argument));
            }
            InlineExpression::Placeable { expression } => self.add_expression(expression),
            InlineExpression::StringLiteral { .. } | InlineExpression::NumberLiteral { .. } => {}
        }
    }
}

//! Compiles the schemas of one document.

use std::collections::HashMap;
use std::sync::Arc;

use jsonschema::{Draft, PatternCache, PatternOptions, PatternSyntax, ValidationError, Validator};
use serde_json::{Number, Value};

use super::bundle::{Bundle, MOST_NESTING};
use super::chains;
use super::dialect::Dialect;
use super::references::resolve;
use crate::gateway::middleware::validation::Schema;

/// Of subschemas within each other, through references.
const MOST_DEPTH: usize = 2000;
/// The same, of those that check one value. It is needed again at each level of a body.
const MOST_DEPTH_IN_PLACE: usize = 128;
/// The library compiles by recursion, and this is more than it takes for a subschema.
const STACK_BYTES_PER_LEVEL: usize = 64 * 1024;

pub struct Schemas<'a> {
    document: &'a Value,
    dialect: Dialect,
    /// Operations share their components.
    compiled: HashMap<*const Value, Arc<Schema>>,
    patterns: PatternCache,
}

impl<'a> Schemas<'a> {
    pub fn new(document: &'a Value, dialect: Dialect) -> Self {
        Self { document, dialect, compiled: HashMap::new(), patterns: PatternCache::new() }
    }

    pub fn compile(&mut self, schema: &'a Value) -> Result<Arc<Schema>, String> {
        let shared = resolve(self.document, schema).ok().filter(|_| !self.dialect.has_siblings());
        let key = std::ptr::from_ref(shared.unwrap_or(schema));
        if let Some(compiled) = self.compiled.get(&key) {
            return Ok(compiled.clone());
        }
        let mut bundle = Bundle::new(self.document, self.dialect, schema);
        let gathered = bundle.gather()?;
        let chain = chains::longest(&bundle.links, |_| true);
        let in_place = chains::longest(&bundle.links, |link| link.is_in_place);
        if chain.length > MOST_DEPTH || in_place.length > MOST_DEPTH_IN_PLACE {
            return Err("the schema's chains of references are too long; shorten them".into());
        }
        let validator = self.build(&gathered, chain.length)?.map_err(|error| {
            let path = bundle.original_path(error.instance_path().as_str());
            format!("the schema is not valid at {path}: {error}")
        })?;
        let compiled = Arc::new(Schema {
            validator,
            is_shallow: !chain.has_cycle && chain.length <= MOST_NESTING,
            has_alternatives: bundle.has_alternatives,
        });
        self.compiled.insert(key, compiled.clone());
        Ok(compiled)
    }

    /// On a thread whose stack suits the schema.
    fn build(
        &self,
        schema: &Value,
        depth: usize,
    ) -> Result<Result<Validator, ValidationError<'static>>, String> {
        let patterns = self.patterns.clone();
        let build = move || {
            jsonschema::options()
                .with_draft(Draft::Draft202012)
                .offline()
                .with_pattern_options(PatternOptions::regex().syntax(PatternSyntax::Engine))
                .with_pattern_cache(patterns)
                .should_validate_formats(true)
                .with_format("byte", is_base64)
                .with_number_format("int32", |number| is_within(number, 31))
                .with_number_format("int64", |number| is_within(number, 63))
                .build(schema)
        };
        let stack_bytes = (depth + 2 * MOST_NESTING) * STACK_BYTES_PER_LEVEL;
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(stack_bytes);
            let outcome = thread.spawn_scoped(scope, build).ok().and_then(|it| it.join().ok());
            outcome.ok_or_else(|| "no thread could compile the schema; load it again".into())
        })
    }
}

/// In either alphabet.
fn is_base64(text: &str) -> bool {
    let is_digit = |byte: u8| byte.is_ascii_alphanumeric() || b"+/-_".contains(&byte);
    text.trim_end_matches('=').bytes().all(is_digit)
}

/// Of a signed integer with so many bits besides its sign.
fn is_within(number: &Number, bits: u32) -> bool {
    let bound = 1_i128 << bits;
    match number.as_i128() {
        Some(whole) => (-bound..bound).contains(&whole),
        None => number.as_f64().is_some_and(|number| number.abs() < bound as f64),
    }
}

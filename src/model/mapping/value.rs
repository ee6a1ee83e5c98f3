//! Gives a mapped value its type and its place among the claims.

use std::collections::HashSet;

use serde_json::Value;

use super::{ClaimType, Mapping, is_reserved_claim};
use crate::base::dotted;
use crate::jose::Claims;

impl ClaimType {
    /// `None` unless the value plainly is one of this type.
    pub(super) fn convert(self, value: Value) -> Option<Value> {
        match (self, value) {
            (Self::String, value @ Value::String(_)) | (Self::Boolean, value @ Value::Bool(_)) => {
                Some(value)
            }
            (Self::String, value @ (Value::Number(_) | Value::Bool(_))) => {
                Some(value.to_string().into())
            }
            (Self::Integer, Value::Number(number)) => (!number.is_f64()).then(|| number.into()),
            (Self::Integer, Value::String(text)) => text.parse::<i64>().ok().map(Value::from),
            (Self::Boolean, Value::String(text)) => {
                text.to_ascii_lowercase().parse::<bool>().ok().map(Value::from)
            }
            (Self::Json, Value::String(text)) => {
                serde_json::from_str(&text).ok().filter(|value: &Value| !value.is_null())
            }
            (Self::Json, value) => Some(value),
            _ => None,
        }
    }
}

impl Mapping {
    /// `value` as `type` and `list` want it, or `None` if nothing of it is left.
    pub fn shape(&self, value: Value) -> Option<Value> {
        let convert = |item: Value| match self.value_type {
            Some(wanted) => wanted.convert(item),
            None => Some(item),
        };
        match (value, self.list) {
            (Value::Array(items), Some(false)) => convert(items.into_iter().next()?),
            // Only a fixed value says something by being empty.
            (Value::Array(items), _) if items.is_empty() => self.value.clone(),
            (Value::Array(items), _) => {
                let items: Vec<Value> = items.into_iter().filter_map(convert).collect();
                (!items.is_empty()).then_some(Value::Array(items))
            }
            (value, Some(true)) => Some(Value::Array(vec![convert(value)?])),
            (value, _) => convert(value),
        }
    }

    /// Writes `value` at its `claim`. Lists are joined; anything else that is in the way is replaced.
    /// `client` takes the place of the placeholder.
    pub fn write(&self, claims: &mut Claims, value: Value, client: Option<&str>) {
        let mut steps = dotted::steps(&self.claim);
        // A stored mapping was checked when it was saved, but the list of reserved claims can grow.
        let Some(outer) = steps.next().filter(|outer| !is_reserved_claim(outer)) else { return };
        let mut slot = claims.entry(outer).or_insert(Value::Null);
        for step in steps {
            let step = client.map(|id| step.replace(Self::CLIENT_PLACEHOLDER, id)).unwrap_or(step);
            if !slot.is_object() {
                *slot = Claims::new().into();
            }
            let Value::Object(members) = slot else { return };
            slot = members.entry(step).or_insert(Value::Null);
        }
        match (slot, value) {
            (Value::Array(earlier), Value::Array(later)) => join(earlier, later),
            (slot, value) => *slot = value,
        }
    }
}

/// The claim of this very name, or else the one at this dotted path. Blank values count as absent.
pub fn find_claim<'a>(claims: &'a Claims, name: &str) -> Option<&'a Value> {
    let by_path = || {
        let mut steps = dotted::steps(name);
        let outer = claims.get(&steps.next()?)?;
        steps.try_fold(outer, |value, step| value.as_object()?.get(&step))
    };
    let is_blank = |value: &Value| {
        value.is_null() || value == "" || value.as_array().is_some_and(Vec::is_empty)
    };
    claims.get(name).or_else(by_path).filter(|value| !is_blank(value))
}

/// Appends those of `later` that `list` lacks.
pub fn join(list: &mut Vec<Value>, later: Vec<Value>) {
    let mut seen: HashSet<&Value> = list.iter().collect();
    let is_new: Vec<bool> = later.iter().map(|item| seen.insert(item)).collect();
    list.extend(later.into_iter().zip(is_new).filter_map(|(item, is_new)| is_new.then_some(item)));
}

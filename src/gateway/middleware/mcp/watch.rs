//! Looks for a list in an answer that is passed on without being filtered.
//!
//! A server finds a result's way back by an id that the caller chooses. So a caller who uses an
//! id twice can have a list come where a tool's result, of any size, is expected.

use std::sync::Arc;

use super::filter::ruled_members;
use crate::gateway::request::mcp::NameLists;

/// More than the longest name that is looked for.
const KEPT_BYTES: usize = 32;

/// Follows JSON piece by piece, only as far as it takes to know the members of a `result`.
#[derive(Default)]
pub struct ListWatch {
    members: Vec<&'static str>,
    /// Of objects. Lists do not count, so a batch reads as its messages do.
    depth: usize,
    is_in_result: bool,
    is_in_string: bool,
    is_escaped: bool,
    /// Only then does a colon end a member's name. Each line of an event has one too.
    follows_string: bool,
    /// The start of the last string.
    string: Vec<u8>,
}

impl ListWatch {
    pub fn new(lists: &[Arc<NameLists>]) -> Self {
        Self { members: ruled_members(lists), ..Self::default() }
    }

    /// Whether a list that has rules begins in this piece.
    pub fn finds_list(&mut self, piece: &[u8]) -> bool {
        piece.iter().any(|&byte| self.begins_list(byte))
    }

    fn begins_list(&mut self, byte: u8) -> bool {
        if self.is_in_string {
            self.extend_string(byte);
            return false;
        }
        let ends_name = byte == b':' && self.follows_string;
        self.follows_string &= matches!(byte, b' ' | b'\t');
        match byte {
            b'"' => {
                self.is_in_string = true;
                self.string.clear();
            }
            b'{' => self.depth += 1,
            b'}' => self.depth = self.depth.saturating_sub(1),
            _ if ends_name && self.depth == 1 => self.is_in_result = self.string == b"result",
            _ if ends_name && self.depth == 2 && self.is_in_result => {
                return self.members.iter().any(|name| name.as_bytes() == self.string.as_slice());
            }
            _ => {}
        }
        false
    }

    fn extend_string(&mut self, byte: u8) {
        // No JSON string has a line break, but an event's id may have a stray quote.
        if matches!(byte, b'\r' | b'\n') || (byte == b'"' && !self.is_escaped) {
            self.is_in_string = false;
            self.follows_string = byte == b'"';
        } else if self.string.len() < KEPT_BYTES {
            self.string.push(byte);
        }
        self.is_escaped = byte == b'\\' && !self.is_escaped;
    }
}

//! Values as JSON text: for data files, quoted strings, filters and messages.

mod lexer;
mod outline;
mod read;
mod write;

pub use lexer::Flavor;
pub use outline::{Extent, Outline};
pub use read::{read, read_literal, spells};
pub use write::{Style, quoted};

/// The length of the JSON value with which `text` starts, going by its brackets and quotes alone.
pub fn length(text: &str) -> Option<usize> {
    let (bytes, mut at, mut depth) = (text.as_bytes(), 0, 0usize);
    loop {
        match *bytes.get(at)? {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.checked_sub(1)?,
            b'"' => {
                at += 1;
                while *bytes.get(at).filter(|&&byte| byte != b'\n')? != b'"' {
                    at += if bytes[at] == b'\\' { 2 } else { 1 };
                }
            }
            _ if depth == 0 => {
                let end = text
                    .find(|c: char| !c.is_ascii_alphanumeric() && !"+-.".contains(c))
                    .unwrap_or(text.len());
                let word = text[..end].trim_start_matches('-');
                let is_scalar = word.parse::<f64>().is_ok() || ["true", "false", "null"].contains(&word);
                return is_scalar.then_some(end);
            }
            _ => {}
        }
        at += 1;
        if depth == 0 {
            return Some(at);
        }
    }
}

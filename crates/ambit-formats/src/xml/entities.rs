//! Refuses entities that expand to far more than their file holds.

use ambit_base::diagnostic::{Diagnostic, Result};
use foldhash::HashMap;

use crate::Input;

/// The parser limits how deeply entities nest, but not how often a large one is used.
pub(crate) fn refuse_bombs(input: Input) -> Result<()> {
    let text = input.file.text;
    let definitions: Vec<(&str, &str)> = text.split("<!ENTITY").skip(1).filter_map(definition).collect();
    let mut sizes: HashMap<&str, usize> = HashMap::default();
    let expanded = |text: &str, sizes: &HashMap<&str, usize>| {
        let references = text.split('&').skip(1).filter_map(|rest| sizes.get(rest.split_once(';')?.0));
        references.fold(text.len(), |total, size| total.saturating_add(*size))
    };
    // One round for each level that the parser follows.
    for _ in 0..if definitions.is_empty() { 0 } else { 11 } {
        sizes = definitions.iter().rev().map(|(name, value)| (*name, expanded(value, &sizes))).collect();
    }
    if !sizes.is_empty() && expanded(text, &sizes) > (16 << 20) + 16 * text.len() {
        return Err(Diagnostic::input(format!(
            "the entities in {} expand to far more data than the file holds",
            input.file.name
        )));
    }
    Ok(())
}

fn definition(declaration: &str) -> Option<(&str, &str)> {
    let (name, rest) = declaration.trim_start().split_once(char::is_whitespace)?;
    let rest = rest.trim_start();
    let quote = rest.chars().next().filter(|c| "\"'".contains(*c))?;
    Some((name, rest[1..].split(quote).next()?))
}

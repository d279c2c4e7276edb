//! Tests of secrets. A placeholder can be shown in the place of a secret, but `tls | bool` needs the real one.

use ambit_base::diagnostic::Diagnostic;
use ambit_base::value::ansible::{SECRET_MARK, is_encrypted};
use ambit_base::value::{Failure, Value};
use ambit_read::Compiled;

use super::{Templar, Variables};

impl Templar {
    /// Warns if the print of the `raw` variables rests on a guess at a secret.
    pub fn guess(&self, template: &Compiled, raw: &Value) -> Option<Diagnostic> {
        // A ciphertext would fail wherever it is used, and a placeholder fails only where it is looked into.
        let open =
            raw.with_leaves(|leaf| leaf.as_str().is_some_and(is_encrypted).then(|| SECRET_MARK.into()));
        let variables = Variables::new(self, &open);
        let fault = template.value(&variables.scope, &|thunk| variables.outcome(thunk)).err()?;
        if !matches!(&fault.failure, Some(Failure::Secret(secret)) if secret.contains(SECRET_MARK)) {
            return None;
        }
        let warning = Diagnostic::warning(
            "this depends on a value that is encrypted, so its result is a guess",
        )
        .help("keep a value that the template tests out of the vault, or let Ansible print this file");
        Some(
            fault
                .span
                .into_iter()
                .fold(warning, |warning, span| warning.at(template.module.sources.at(span))),
        )
    }
}

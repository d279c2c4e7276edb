//! What a template does to its data and its readers, found without any data or text.

mod ambiguity;
mod automaton;
mod usage;

pub use usage::Reach;

use ambit_base::diagnostic::Diagnostic;
use ambit_base::value::Str;
use ambit_base::value::types::Type;
use ambit_expr::ExprKind;
use ambit_template::ir::NodeKind;

use crate::Compiled;

impl Compiled {
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let (module, mut warnings) = (&self.module, Vec::new());
        for node in &module.nodes {
            for expr in node.kind.exprs() {
                expr.any(&mut |part| {
                    if let ExprKind::Fail(fault) = &part.kind {
                        warnings.push(
                            Diagnostic::warning(fault.message.clone())
                                .label(module.sources.at(part.span), "this fails if it is reached"),
                        );
                    }
                    false
                });
            }
            if matches!(node.kind, NodeKind::Loop(_)) && node.traits.hides_items && !node.traits.silent {
                let warning = Diagnostic::warning("this loop is ambiguous: its body can print nothing")
                    .label(module.sources.at(node.span), "no text says how many items there are")
                    .note("for example, the empty text is a list of no items, and of one that prints nothing")
                    .help("print something for every item, or give the holes rules that need text, such as WORD");
                warnings.push(warning);
            }
        }
        warnings.extend(ambiguity::warnings(module, self.program()));
        let place = |warning: &Diagnostic| {
            (
                warning.location().map(|at| (at.file().to_owned(), at.line(), at.column())),
                warning.message().to_owned(),
            )
        };
        warnings.sort_by_key(place);
        warnings.dedup_by_key(|warning| place(warning));
        warnings
    }

    /// The declared type of the data, with what its use shows where none is declared.
    pub fn expected_type(&self) -> Type {
        let inferred = usage::inferred_type(&self.module);
        match &self.module.data_type {
            Type::Any => inferred,
            Type::Record(declared) => {
                let refine = |(name, ty): &(Str, Type)| {
                    let used = self.module.types.field(&inferred, name).filter(|_| *ty == Type::Any);
                    (name.clone(), used.unwrap_or(ty).clone())
                };
                Type::Record(declared.iter().map(refine).collect())
            }
            declared => declared.clone(),
        }
    }

    /// The data paths that the template reads, in the order it first does.
    pub fn usage(&self) -> Vec<(String, Reach)> {
        usage::paths(&self.module)
    }
}

//! The Jinja front end. [`syntax`] parses, and the rest lowers that tree to the core, with Jinja2's meaning.

mod aliases;
mod calls;
mod controls;
mod exprs;
mod files;
mod filters;
mod imports;
mod lookups;
mod macros;
mod mutation;
mod output;
mod scopes;
mod signatures;
mod statements;
mod surface;
mod symbols;
mod syntax;

pub use syntax::Environment;

use std::rc::Rc;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::limits::DEEPEST;
use ambit_base::source::{Named, Span};
use ambit_base::value::{Str, Value};
use ambit_expr::builtins::python;
use ambit_expr::{Expr, ExprKind};
use foldhash::{HashMap, HashSet};
use typed_arena::Arena;

use super::{Settings, bit};
use crate::ir::{Block, Module, Syntax};
use scopes::{Env, Frame, Variable, VariableId};
use symbols::Symbols;
use syntax::ast;

type Stmts<'a> = &'a [ast::Stmt<'a>];

/// A parsed file.
#[derive(Clone, Copy)]
struct File<'a> {
    id: u32,
    body: Stmts<'a>,
    escapes: bool,
}

/// Where in the template a statement or expression stands.
#[derive(Clone)]
struct Site<'a> {
    file: File<'a>,
    env: Env<'a>,
    symbols: Symbols<'a>,
    /// Its output is dropped, as in an imported file.
    is_mute: bool,
    /// Not so in a file that is imported without context.
    sees_data: bool,
    /// Those of the loop around it, if that has a `break` or a `continue`.
    controls: Option<controls::Controls>,
    /// For each block, its definitions from the most derived template on.
    blocks: files::Blocks<'a>,
}

struct Lowerer<'a> {
    module: Module,
    settings: &'a Settings<'a>,
    texts: &'a Arena<String>,
    trees: &'a Arena<Vec<ast::Stmt<'a>>>,
    files: HashMap<String, File<'a>>,
    /// The files that are being included or extended.
    open_files: Vec<u32>,
    variables: Vec<Variable>,
    /// The variables that hold a list which is spelled out, with the number of its items.
    lengths: HashMap<VariableId, usize>,
    /// The constant texts that the joiners so far give.
    joints: Vec<Value>,
    frame: Frame,
    /// The frames of the templates whose lowering led to this one's. The first is the entry's.
    suspended: Vec<Frame>,
    instances: HashMap<macros::Key, macros::Instance>,
    /// The macros that instances are keyed by.
    macros: Vec<Rc<macros::Macro<'a>>>,
    /// The scopes that hold macros.
    defined: Vec<Env<'a>>,
    /// By call, the assignments that store what the macro changed in its arguments.
    after_call: HashMap<Span, Block>,
    /// The names whose lists or records are changed in place somewhere.
    mutated: HashSet<&'a str>,
    /// Those of them that some `set` makes another name for a variable.
    aliased: HashSet<&'a str>,
    /// Those of `--functions`.
    functions: HashMap<Str, bit::Helper>,
    /// How many lambdas are open.
    locals: u32,
    depth: usize,
    work: usize,
}

pub fn compile(source: Named, settings: &Settings) -> Result<Module> {
    // The parser's trees are dropped by recursion, and a long chain of operators makes a deep one.
    let stack = 256 * source.text.len() + (1 << 20);
    stacker::maybe_grow(stack, 2 * stack, || {
        let (texts, trees) = (Arena::new(), Arena::new());
        let exact = || settings.dialect.is_exact.then(|| Syntax::named("exact")).flatten();
        let syntax = settings.syntax.clone().or_else(exact).unwrap_or_default();
        let mut module = Module {
            limits: settings.limits,
            notation: &python::NOTATION,
            surface: &surface::JINJA,
            has_closures: true,
            syntax,
            ..Module::default()
        };
        let preset = settings.dialect;
        (module.has_prose, module.vocabulary) = (preset.has_prose, preset.vocabulary);
        (module.is_native, module.is_lazy) = (settings.is_native, preset.has_lazy_values);
        module.declare(Span::default());
        let (files, open_files, variables, suspended, instances, macros, defined, after_call, mutated) =
            Default::default();
        let frame = Frame { slots: 1, ..Frame::default() };
        let mut lowerer = Lowerer {
            module,
            settings,
            texts: &texts,
            trees: &trees,
            files,
            open_files,
            variables,
            lengths: HashMap::default(),
            joints: Vec::new(),
            frame,
            suspended,
            instances,
            macros,
            defined,
            after_call,
            mutated,
            aliased: HashSet::default(),
            functions: HashMap::default(),
            locals: 0,
            depth: 0,
            work: 0,
        };
        let (file, mut body) = (lowerer.parse(source)?, Block::new());
        for library in &settings.functions {
            lowerer.functions.extend(bit::functions(*library, &mut lowerer.module, settings)?);
        }
        let (env, blocks) = Default::default();
        let lowered = lowerer.file(
            &Site {
                file,
                env,
                symbols: Symbols::default(),
                is_mute: false,
                sees_data: true,
                controls: None,
                blocks,
            },
            &mut body,
        );
        lowerer.defined.iter().for_each(Env::clear);
        lowered?;
        let Lowerer { mut module, frame, .. } = lowerer;
        (module.templates[0].body, module.templates[0].slots) = (body, frame.slots);
        module.finish(&output::in_place_of);
        Ok(module)
    })
}

impl<'a> Site<'a> {
    /// The site as a file sees it that is included or imported there.
    fn in_context(&self, with_context: bool) -> Self {
        match with_context {
            true => Site { controls: None, ..self.clone() },
            false => Site { env: Env::default(), sees_data: false, controls: None, ..self.clone() },
        }
    }

    /// The same place, with a scope of its own.
    fn inner(&self) -> Self {
        Site { env: self.env.inner(), ..self.clone() }
    }

    /// The site of `body`, which has a scope of its own.
    fn scope(&self, body: Stmts<'a>) -> Self {
        Site { symbols: self.symbols.inner(body), ..self.inner() }
    }
}

/// An error that counts only if it is reached, as Jinja2's do.
fn fail(message: impl AsRef<str>, span: Span) -> Expr {
    Expr::new(ExprKind::Fail(ambit_expr::Fault::spec(message.as_ref())), span)
}

impl Lowerer<'_> {
    fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::spec(message.into()).at(self.module.sources.at(span))
    }

    fn nested<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        /// Files that include each other twice over would otherwise fill the memory.
        const MOST_NODES: usize = 1_000_000;
        if self.depth >= DEEPEST {
            return Err(self.error(span, format!("this nests more than {DEEPEST} levels deep")));
        }
        self.work += 1;
        if self.module.nodes.len().max(self.work / 4) > MOST_NODES {
            return Err(self.error(
                span,
                format!("with all that it includes, the template has more than {MOST_NODES} parts"),
            ));
        }
        self.depth += 1;
        let result = ambit_base::stack::grow(|| lower(self));
        self.depth -= 1;
        result
    }
}

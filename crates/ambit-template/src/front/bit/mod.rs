//! The `.bit` language: loads a file with its imports, checks its types and lowers it to the core.

mod ast;
mod blocks;
mod exprs;
mod helpers;
mod layout;
mod methods;
mod parser;
mod surface;
mod terms;
mod types;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::limits::DEEPEST;
use ambit_base::scan::Name;
use ambit_base::source::{Named, Span, unix_lines};
use ambit_base::value::Str;
use ambit_base::value::types::Type;
use ambit_expr::{Expr, Function, Var};
use foldhash::HashMap;

use super::Settings;
use crate::ir::{Call, Module, NodeKind, Rule};

/// Compiles an imported file of another language into `module`, and returns its functions,
/// each with its name, index and number of parameters.
pub type Foreign<'a> = &'a dyn Fn(Named, &mut Module) -> Result<Vec<(Str, usize, usize)>>;

pub fn compile(source: Named, settings: &Settings, foreign: Foreign) -> Result<Module> {
    let module =
        Module { limits: settings.limits, surface: &surface::BIT, indents_values: true, ..Module::default() };
    let mut loading = Loading {
        module,
        settings,
        foreign,
        files: Vec::new(),
        foreign_functions: Vec::new(),
        errors: Vec::new(),
    };
    loading.file(source, 0);
    let Loading { mut module, files, foreign_functions, errors, .. } = loading;
    Diagnostic::all(errors)?;

    module.references.extend(files.iter().flat_map(|file| file.references.clone()));
    let named = files.iter().rev().find_map(|file| file.syntax.clone());
    module.syntax = settings.syntax.clone().or(named).unwrap_or_default();
    let escape = settings.escape.unwrap_or(module.syntax.markup);
    let (rules, type_names, callables, errors) = Default::default();
    let mut lowerer =
        Lowerer { module, escape, rules, type_names, callables, checked_helpers: Vec::new(), errors };
    for (name, index, arity) in foreign_functions {
        let signature =
            Signature { index, params: vec![Type::Any; arity], result: Some(Type::Any), def: None };
        lowerer.callables.insert(name, Callable::Function(signature));
    }
    lowerer.lower(&files, settings.entry.as_deref());
    let Lowerer { mut module, mut errors, .. } = lowerer;
    if errors.is_empty() {
        module.finish(&super::parts::in_place_of);
        errors.extend(module.silent_cycles().into_iter().map(|call| {
            Diagnostic::spec("this recursion consumes no text")
                .label(
                    module.sources.at(module.node(call).span),
                    "this call can repeat with nothing printed around it",
                )
                .help("print something before or after the call, so that a text says how deep it went")
        }));
    }
    errors.sort_by_key(|error| error.location().map(|at| (at.file().to_owned(), at.line(), at.column())));
    Diagnostic::all(errors).map(|()| module)
}

/// A helper, as other languages call it.
pub struct Helper {
    pub index: usize,
    pub params: Vec<Str>,
}

/// Compiles the helpers of `source` into `module`, and returns them by name.
pub fn functions(source: Named, module: &mut Module, settings: &Settings) -> Result<Vec<(Str, Helper)>> {
    let text = unix_lines(source.text);
    let (file, errors) = parser::parse(&text, module.sources.add(source.name, &text));
    let at = |span| module.sources.at(span);
    let strays = file.imports.iter().chain(file.templates.iter().map(|template| &template.name));
    let strays = strays.map(|name| {
        Diagnostic::spec("a file of functions holds only `def`, `type` and `reference`").at(at(name.span))
    });
    Diagnostic::all(
        errors
            .into_iter()
            .map(|error| Diagnostic::spec(error.message).at(at(error.span)))
            .chain(strays)
            .collect(),
    )?;
    let (rules, type_names, callables, errors) = Default::default();
    let escape = settings.escape.unwrap_or_default();
    let mut lowerer = Lowerer {
        module: std::mem::take(module),
        escape,
        rules,
        type_names,
        callables,
        checked_helpers: Vec::new(),
        errors,
    };
    let types = lowerer.latest(file.types.iter().map(|(name, ty)| (name, ty)));
    lowerer.define_types(&types);
    let defs = lowerer.declare_helpers(std::slice::from_ref(&file));
    let signature = |name: &Name| match lowerer.callable(&name.text)? {
        Callable::Function(found) => {
            let params = found.def?.params.iter().map(|param| param.name.text.clone()).collect();
            Some((name.text.clone(), Helper { index: found.index, params }))
        }
        Callable::Template(_) => None,
    };
    let functions = defs.into_iter().filter_map(signature).collect();
    *module = lowerer.module;
    module.references.extend(file.references.clone());
    Diagnostic::all(lowerer.errors).map(|()| functions)
}

struct Loading<'a> {
    module: Module,
    settings: &'a Settings<'a>,
    foreign: Foreign<'a>,
    /// Each after those that it imports.
    files: Vec<ast::File>,
    foreign_functions: Vec<(Str, usize, usize)>,
    errors: Vec<Diagnostic>,
}

impl Loading<'_> {
    fn file(&mut self, source: Named, depth: usize) {
        let text = unix_lines(source.text);
        let (file, errors) = parser::parse(&text, self.module.sources.add(source.name, &text));
        let sources = &self.module.sources;
        self.errors.extend(
            errors.into_iter().map(|error| Diagnostic::spec(error.message).at(sources.at(error.span))),
        );
        for Name { text: path, span } in &file.imports {
            let loaded =
                self.settings.loader.load(source.name, path, false).and_then(|loaded| match loaded {
                    _ if depth > DEEPEST => Err("imports nest too deeply".to_owned()),
                    Some(loaded) => Ok(loaded),
                    None => Err(format!("cannot find `{path}` beside this file or in an `-I` folder")),
                });
            match &loaded {
                Ok(loaded) if self.module.sources.find(&loaded.name).is_some() => {}
                Ok(loaded) if path.ends_with(".bix") => {
                    match (self.foreign)(Named { name: &loaded.name, text: &loaded.text }, &mut self.module) {
                        Ok(functions) => self.foreign_functions.extend(functions),
                        Err(error) => self.errors.push(error),
                    }
                }
                Ok(loaded) => self.file(Named { name: &loaded.name, text: &loaded.text }, depth + 1),
                Err(message) => {
                    self.errors.push(Diagnostic::spec(message.clone()).at(self.module.sources.at(*span)))
                }
            }
        }
        self.files.push(file);
    }
}

#[derive(Clone)]
struct Signature<'a> {
    index: usize,
    params: Vec<Type>,
    /// Unknown until a helper's body has been checked.
    result: Option<Type>,
    def: Option<&'a ast::Def>,
}

#[derive(Clone)]
enum Callable<'a> {
    Template(Signature<'a>),
    Function(Signature<'a>),
}

struct Lowerer<'a> {
    module: Module,
    escape: bool,
    rules: HashMap<Str, Rule>,
    type_names: HashMap<Str, usize>,
    callables: HashMap<Str, Callable<'a>>,
    /// The helpers whose bodies are known. One that calls itself is not among them while its body is checked.
    checked_helpers: Vec<usize>,
    errors: Vec<Diagnostic>,
}

impl<'a> Lowerer<'a> {
    fn problem(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::spec(message.into()).at(self.module.sources.at(span))
    }

    fn error(&mut self, span: Span, message: impl Into<String>) {
        self.errors.push(self.problem(span, message));
    }

    /// The definitions that count: a file may replace one that it imports, but not its own.
    fn latest<T>(&mut self, all: impl Iterator<Item = (&'a Name, T)>) -> Vec<(&'a Name, T)> {
        let (mut kept, mut places): (Vec<(&Name, T)>, HashMap<&str, usize>) = Default::default();
        for (name, definition) in all {
            match places.get(name.text.as_str()) {
                Some(&at) if kept[at].0.span.file == name.span.file => {
                    self.error(name.span, format!("`{}` is defined twice", name.text))
                }
                Some(&at) => kept[at] = (name, definition),
                None => {
                    places.insert(&name.text, kept.len());
                    kept.push((name, definition));
                }
            }
        }
        kept
    }

    /// Their bodies are lowered when they are first called for.
    fn declare_helpers(&mut self, files: &'a [ast::File]) -> Vec<&'a Name> {
        let defs = self.latest(files.iter().flat_map(|file| &file.defs).map(|def| (&def.name, def)));
        for &(name, def) in &defs {
            let (index, params) = (self.module.functions.len(), self.param_types(&def.params));
            self.module.functions.push(Function { body: Expr::constant(false, name.span) });
            self.callables.insert(
                name.text.clone(),
                Callable::Function(Signature { index, params, result: None, def: Some(def) }),
            );
        }
        defs.into_iter().map(|(name, _)| name).collect()
    }

    fn lower(&mut self, files: &'a [ast::File], entry: Option<&str>) {
        self.rules.extend(Rule::NAMED.map(|(name, rule)| (name.into(), rule)));
        for (name, pattern) in
            self.latest(files.iter().flat_map(|file| &file.rules).map(|(name, pattern)| (name, pattern)))
        {
            let rule = self.regex(pattern);
            self.rules.insert(name.text.clone(), rule);
        }
        let types = self.latest(files.iter().flat_map(|file| &file.types).map(|(name, ty)| (name, ty)));
        self.define_types(&types);

        self.module.declare(Span::default());
        let defs = self.declare_helpers(files);
        let templates = self
            .latest(files.iter().flat_map(|file| &file.templates).map(|template| (&template.name, template)));
        for (name, template) in &templates {
            let (index, params) = (self.module.declare(name.span), self.param_types(&template.params));
            let signature = Signature { index, params, result: Some(Type::String), def: None };
            if self.callables.insert(name.text.clone(), Callable::Template(signature)).is_some() {
                self.error(name.span, format!("`{}` is both a helper and a template", name.text));
            }
        }
        defs.iter().for_each(|name| drop(self.callable(&name.text)));
        (1..).zip(&templates).for_each(|(index, (_, template))| self.template(index, template));

        let own = files.last().map_or(&[][..], |file| &file.templates);
        let find = |wanted: &str| {
            templates.iter().find(|(name, _)| name.text == wanted).map(|(_, template)| *template)
        };
        let main = own.iter().find(|template| template.name.text == "main").or(own.first());
        // A file that only replaces templates of another keeps that one's entry.
        let is_replacement = |template: &&ast::Template| {
            files
                .iter()
                .rev()
                .skip(1)
                .flat_map(|file| &file.templates)
                .any(|other| other.name.text == template.name.text)
        };
        let default = main.filter(|main| !is_replacement(main)).or_else(|| find("main")).or(main);
        match entry.map_or(default, find) {
            Some(template) => self.enter_at(template),
            None => self.errors.push(match entry {
                Some(entry) => Diagnostic::spec(format!("there is no template `{entry}`"))
                    .suggest(entry, templates.iter().map(|(name, _)| name.text.as_str())),
                None => self.problem(Span::default(), "this file has no template"),
            }),
        }
    }

    /// The data is a record of the entry template's parameters.
    fn enter_at(&mut self, entry: &ast::Template) {
        let Some(Callable::Template(signature)) = self.callables.get(&entry.name.text).cloned() else {
            return;
        };
        let names = entry.params.iter().map(|param| &param.name);
        let args =
            names.clone().map(|name| Expr::var(Var::DATA, name.span).field(&name.text, name.span)).collect();
        self.module.data_type =
            Type::Record(names.map(|name| name.text.clone()).zip(signature.params).collect());
        let call = self.module.add(
            NodeKind::Call(Call { template: signature.index, args, ..Call::default() }),
            entry.name.span,
        );
        (self.module.templates[0].body, self.module.templates[0].slots) = (vec![call], 1);
    }

    fn regex(&mut self, pattern: &Name) -> Rule {
        Rule::regex(&pattern.text, self.module.limits.regex).unwrap_or_else(|error| {
            self.errors.push(error.at(self.module.sources.at(pattern.span)));
            Rule::Text
        })
    }
}

//! One face for templates and grammars, over texts as people save them.

use std::borrow::Cow;
use std::ops::Range;

use ambit_ansible::{Memory, Secrets};
use ambit_base::diagnostic::{Words, named};
use ambit_base::diff::common_start;
use ambit_base::source::{Loader, Named, unix_lines};
use ambit_base::value::{Str, Value, diff};
use ambit_formats::Hints;
use ambit_grammar::Grammar;
use ambit_read::listing::{Change, LISTED, Listed};
use ambit_read::roles::Cause;
use ambit_read::{Behind, Compiled, Mode, Revised, Shown};
use ambit_template::front::{Settings, bit, jinja, mustache};
use ambit_template::ir::{Spacing, Syntax};

use crate::{Diagnostic, Escape, Lang, Options, Result, Schema, Text, Warned};

pub enum Engine {
    Template(Box<Compiled>),
    Grammar(Box<Grammar>),
}

impl Engine {
    pub fn compile(source: Named, loader: &dyn Loader, options: &Options) -> Result<Engine> {
        let syntax =
            |name: &String| named("syntax", name, &Syntax::NAMES.map(|name| (name, name))).map(Syntax::named);
        let (mut environment, mut dialect) = (options.environment.clone(), options.dialect.preset());
        if let Some(words) = &options.delimiters {
            environment.set_delimiters(words).map_err(Diagnostic::input)?;
        }
        dialect.is_strict = environment.is_strict.unwrap_or(dialect.is_strict);
        let settings = Settings {
            loader,
            entry: options.entry.clone(),
            syntax: options.syntax.as_ref().map(syntax).transpose()?.flatten(),
            escape: if options.escape_as.is_some() { Some(false) } else { options.escape },
            trim_blocks: options.trim_blocks,
            lstrip_blocks: options.lstrip_blocks,
            limits: options.limits.for_engines(),
            environment,
            dialect,
            is_native: options.is_native,
            functions: options
                .functions
                .iter()
                .map(|file| Named { name: file.name(), text: file.as_str() })
                .collect(),
            filters: options.filters.iter().map(|filter| filter.0.clone()).collect(),
        };
        let mut module = match options.lang.map_or_else(|| Lang::of_file(source.name), Ok)? {
            Lang::Jinja => jinja::compile(source, &settings)?,
            Lang::Mustache => mustache::compile(source, &settings)?,
            Lang::Bit => bit::compile(source, &settings, &|view, module| {
                ambit_view::import(view, &mut module.sources, &mut module.functions, &mut module.references)
            })?,
            Lang::Grammar => {
                let source = Named { text: &unix_lines(source.text), ..source };
                let grammar =
                    Grammar::compile(source, options.entry.as_deref(), options.limits.for_engines())?;
                return Ok(Engine::Grammar(Box::new(grammar)));
            }
            Lang::View => {
                return Err(Diagnostic::input(format!("{} is a view, which has no text", source.name)).help(
                    Words::apart(
                        "give it to a template as one of its `views`",
                        "run it with `get` and `put`, or give it to a template with `--view`",
                    ),
                ));
            }
        };
        if !options.schemas.is_empty() {
            module.apply_schema(&Schema::expected(&options.schemas, options.items.as_ref()));
        }
        // A view gives the template other names than the files have.
        if options.views.is_empty() {
            let names = |layers: &[crate::Data]| {
                let records = layers.iter().filter_map(|layer| layer.value.as_map());
                records.flat_map(|record| record.names().iter().cloned()).collect()
            };
            module.layered =
                ambit_template::ir::Layered { below: names(&options.vars), above: names(&options.fixed) };
        }
        module.escape_for(options.escape_as.map(Escape::target));
        Ok(Engine::Template(Box::new(Compiled::new(module))))
    }

    /// A template that is nothing but `text`.
    pub fn verbatim(text: &str) -> Compiled {
        Compiled::new(ambit_template::ir::Module::verbatim(text))
    }

    pub fn template(&self) -> Option<&Compiled> {
        match self {
            Engine::Template(template) => Some(template),
            Engine::Grammar(_) => None,
        }
    }

    pub fn into_template(self) -> Option<Compiled> {
        match self {
            Engine::Template(template) => Some(*template),
            Engine::Grammar(_) => None,
        }
    }

    pub fn print(&self, data: &Value) -> Result<String> {
        match self {
            Engine::Template(template) => Ok(template.print(data)?),
            Engine::Grammar(grammar) => Ok(grammar.print(data, None)?.value),
        }
    }

    /// Whether strings in its data may be templates, which an edit would overwrite.
    pub fn has_templates_in_data(&self) -> bool {
        self.template().is_some_and(|template| template.module.surface.is_written_in_data)
    }

    /// The template, if its data can have secrets.
    pub fn of_ansible(&self) -> Option<&Compiled> {
        self.template().filter(|template| template.module.is_lazy)
    }

    /// `text`, which was printed from `data`, with placeholders for its secrets.
    pub fn without_secrets(
        &self,
        text: &Text,
        data: &Value,
        memory: &Memory,
        is_foreign: bool,
    ) -> Result<(Text, Secrets)> {
        let Some(template) = self.of_ansible() else { return Ok((text.clone(), Secrets::default())) };
        let closes = self.closes_lines();
        let lines = Named { name: text.name(), text: &text.lines(closes) };
        Ok(match Secrets::find(template, lines, data, memory, is_foreign)? {
            Some((secrets, lines)) => {
                let mut plain = text.with_lines(lines, closes);
                plain.folds = secrets.folds.clone();
                (plain, secrets)
            }
            None => (text.clone(), Secrets::default()),
        })
    }

    /// `text`, which shows `data`, with the `secrets` of the text before it.
    pub fn with_secrets(&self, text: Text, data: &Value, secrets: &Secrets) -> Result<Text> {
        let Some(template) = self.of_ansible() else { return Ok(text) };
        let lines = secrets.put_back(template, data, &text.lines(false))?;
        Ok(lines.map(|lines| text.with_lines(lines, false)).unwrap_or(text))
    }

    pub fn print_onto(&self, data: &Value, onto: &Text, mode: Mode) -> Result<Warned<Text>> {
        let lines = onto.lines(self.closes_lines());
        let old = Named { name: onto.name(), text: &lines };
        let printed = match self {
            Engine::Template(template) => template.print_onto(data, old, mode)?,
            Engine::Grammar(grammar) => grammar.print(data, Some(old))?,
        };
        Ok(Warned::of(printed).map(|lines| onto.with_lines(lines, self.closes_lines())))
    }

    pub fn parse(&self, text: &Text, onto: Option<&Value>, mode: Mode) -> Result<Warned<Value>> {
        let lines = text.lines(self.closes_lines());
        let text = Named { name: text.name(), text: &lines };
        match self {
            Engine::Template(template) => Ok(Warned::of(template.parse(text, onto, mode)?)),
            Engine::Grammar(grammar) => Ok(Warned::clean(grammar.parse(text)?)),
        }
    }

    /// Prints `data` onto a text that was edited since it showed `base`.
    pub fn revise(&self, text: &Text, base: &Value, data: &Value, mode: Mode) -> Result<Revised<Text>> {
        let Engine::Template(template) = self else {
            return Ok(Revised::plain(self.print_onto(data, text, mode)?.value));
        };
        let lines = text.lines(self.closes_lines());
        let revised = template.revise(Named { name: text.name(), text: &lines }, base, data, mode)?;
        Ok(revised.map(|lines| match lines {
            Cow::Borrowed(_) => text.clone(),
            Cow::Owned(lines) => text.with_lines(lines, self.closes_lines()),
        }))
    }

    /// Like [`revise`](Self::revise), where no record will tell the overrides of the result from edits.
    pub fn reprint(&self, text: &Text, base: &Value, data: &Value, mode: Mode) -> Result<Warned<Text>> {
        let Engine::Template(template) = self else { return self.print_onto(data, text, mode) };
        let printed = template.reprint(
            Named { name: text.name(), text: &text.lines(self.closes_lines()) },
            base,
            data,
            mode,
        )?;
        Ok(Warned::of(printed).map(|lines| text.with_lines(lines, self.closes_lines())))
    }

    /// What was done to `text` since it showed `base`, and its older overrides.
    pub fn edits(&self, text: &Text, base: &Value, mode: Mode) -> Result<Vec<Listed>> {
        let Engine::Template(template) = self else {
            let at = common_start(
                self.print_onto(base, text, mode)?.value.lines(false).as_bytes(),
                text.lines(false).as_bytes(),
            );
            let changes = diff::changes(base, &self.parse(text, None, mode)?.value, LISTED).into_iter();
            return Ok(changes
                .map(|change| Listed {
                    range: at..at,
                    why: None,
                    runner_up: None,
                    change: Change::Data(change),
                    template: None,
                })
                .collect());
        };
        Ok(template.edits(Named { name: text.name(), text: &text.lines(self.closes_lines()) }, base, mode)?)
    }

    /// What the edits of `text` do to the data `base`. A grammar does not tell.
    pub fn causes(&self, text: &Text, base: &Value, mode: Mode) -> Result<Vec<Cause>> {
        let Engine::Template(template) = self else { return Ok(Vec::new()) };
        Ok(template.causes(
            Named { name: text.name(), text: &text.lines(self.closes_lines()) },
            base,
            mode,
        )?)
    }

    /// What stands behind a `line` of `text`. A grammar does not tell.
    pub fn behind(
        &self,
        text: &Text,
        base: &Value,
        mode: Mode,
        line: Range<usize>,
    ) -> Result<Option<Behind>> {
        let Engine::Template(template) = self else { return Ok(None) };
        let text = Named { name: text.name(), text: &text.lines(self.closes_lines()) };
        Ok(Some(template.behind(text, base, mode, line)?))
    }

    /// Whether `text` is empty, or has little left of what `base` prints.
    pub fn has_lost_most_lines(&self, text: &Text, base: &Value, mode: Mode) -> bool {
        let Engine::Template(template) = self else { return false };
        template.has_lost_most_lines(
            Named { name: text.name(), text: &text.lines(self.closes_lines()) },
            base,
            mode,
        )
    }

    /// The ranges are in [`Text::lines`].
    pub fn annotate(&self, text: &Text, data: &Value, mode: Mode) -> Result<Vec<Shown>> {
        match self {
            Engine::Template(template) => Ok(template.annotate(
                Named { name: text.name(), text: &text.lines(self.closes_lines()) },
                data,
                mode,
            )?),
            Engine::Grammar(_) => Ok(Vec::new()),
        }
    }

    /// The top-level fields of the data that the text can depend on; `None` if any can count.
    pub fn fields_read(&self) -> Option<Vec<Str>> {
        match self {
            Engine::Template(template) => template.fields_read(),
            Engine::Grammar(_) => None,
        }
    }

    pub fn hints(&self) -> Hints {
        match self {
            Engine::Template(template) => {
                let module = &template.module;
                Hints {
                    types: module.types.clone(),
                    root: template.expected_type(),
                    is_ansible: module.is_lazy,
                    needs_record: true,
                    references: module.references.clone(),
                    ..Hints::default()
                }
            }
            Engine::Grammar(grammar) => {
                let (types, root) = grammar.types();
                Hints { types: types.clone(), root: root.clone(), ..Hints::default() }
            }
        }
    }

    /// Whether the last line break of a text is optional.
    pub fn closes_lines(&self) -> bool {
        matches!(self, Engine::Template(template) if template.module.syntax.spacing != Spacing::Exact)
    }
}

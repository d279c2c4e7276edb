//! Collects a spec's symbols and productions.

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::limits::Limits;
use ambit_base::scan::Name;
use ambit_base::source::{Named, Span};
use ambit_base::value::Str;
use foldhash::HashMap;

use super::syntax::{File, Item, Phrase, Word};
use crate::lexer::{Class, Comment, Lexer, Terminal};
use crate::rules::{Group, Nonterminal, Production, Rules, Symbol};

pub struct Productions<'a> {
    file: &'a File,
    source: Named<'a>,
    pub terminals: Vec<Terminal>,
    pub nonterminals: Vec<Nonterminal>,
    pub all: Vec<Production>,
    /// By name, and whether that is quoted.
    symbols: HashMap<(Str, bool), Symbol>,
    /// The nonterminals from this one on have their productions inferred from the actions.
    first_inferred: usize,
}

impl<'a> Productions<'a> {
    pub fn new(file: &'a File, source: Named<'a>, limits: &Limits) -> Result<Self> {
        let (terminals, nonterminals, all, symbols) = Default::default();
        let mut this = Self { file, source, terminals, nonterminals, all, symbols, first_inferred: 0 };
        for (name, pattern) in &file.tokens {
            let class = Class::pattern(&pattern.text, limits.regex);
            let class = class.map_err(|reason| this.error(pattern.span, reason))?;
            if this.symbols.contains_key(&(name.text.clone(), false)) {
                return Err(this.error(name.span, format!("`{}` is declared twice", name.text)));
            }
            this.add_terminal(name.text.clone(), class);
        }
        file.productions.iter().try_for_each(|phrase| this.declare(&phrase.nonterminal))?;
        this.first_inferred = this.nonterminals.len();
        for group in &file.groups {
            this.declare(&group.nonterminal)?;
            group
                .actions
                .iter()
                .flat_map(|(_, phrase)| &phrase.items)
                .try_for_each(|it| this.declare_in(it))?;
        }
        let errors = file.productions.iter().filter_map(|phrase| this.find(phrase, true).err()).collect();
        Diagnostic::all(errors).map(|()| this)
    }

    pub fn error(&self, span: Span, message: String) -> Diagnostic {
        Diagnostic::spec(message).at(self.source.at(span.range()))
    }

    fn declare(&mut self, name: &Name) -> Result<()> {
        let next = Symbol::Nonterminal(self.nonterminals.len());
        match *self.symbols.entry((name.text.clone(), false)).or_insert(next) {
            Symbol::Terminal(_) => return Err(self.error(name.span, format!("`{}` is a token", name.text))),
            symbol if symbol == next => self.nonterminals.push(Nonterminal {
                name: name.text.clone(),
                productions: Vec::new(),
                is_list: false,
                shortest: None,
            }),
            Symbol::Nonterminal(_) => {}
        }
        Ok(())
    }

    fn declare_in(&mut self, item: &Item) -> Result<()> {
        match item {
            Item::Word(_) => Ok(()),
            Item::Repeat { items, .. } => items.iter().try_for_each(|item| self.declare_in(item)),
            Item::Update(_, inner) => self.declare_in(inner),
            Item::Nested(phrase) => {
                self.declare(&phrase.nonterminal)?;
                phrase.items.iter().try_for_each(|item| self.declare_in(item))
            }
        }
    }

    fn add_terminal(&mut self, name: Str, class: Class) -> Symbol {
        let (symbol, is_quoted) = (Symbol::Terminal(self.terminals.len()), matches!(class, Class::Fixed));
        let level = self.level(&name, is_quoted);
        self.symbols.insert((name.clone(), is_quoted), symbol);
        self.terminals.push(Terminal { name, class, level });
        symbol
    }

    fn level(&self, name: &str, is_quoted: bool) -> Option<usize> {
        let is_named = |word: &Word| word.is_quoted == is_quoted && word.name.text == name;
        self.file.levels.iter().rposition(|(_, words)| words.iter().any(is_named))
    }

    /// The nonterminal at the head of a phrase or a group.
    pub fn nonterminal(&self, name: &Name) -> usize {
        match self.symbols[&(name.text.clone(), false)] {
            Symbol::Nonterminal(at) => at,
            Symbol::Terminal(_) => unreachable!("every head was declared"),
        }
    }

    pub fn symbol(&mut self, item: &Item) -> Result<Symbol> {
        let Word { name, is_quoted } = match item {
            Item::Word(word) => word,
            Item::Nested(phrase) => return Ok(Symbol::Nonterminal(self.nonterminal(&phrase.nonterminal))),
            Item::Update(_, inner) => return self.symbol(inner),
            Item::Repeat { items, at_least_once, span } => {
                return self.repetition(items, *at_least_once, *span).map(Symbol::Nonterminal);
            }
        };
        if let Some(symbol) = self.symbols.get(&(name.text.clone(), *is_quoted)) {
            return Ok(*symbol);
        }
        let class = match name.text.as_str() {
            _ if *is_quoted => return Ok(self.add_terminal(name.text.clone(), Class::Fixed)),
            "Int" | "Numeric" => Class::Int,
            "Name" | "Identifier" => Class::Name,
            "Float" => Class::Float,
            "String" => Class::String,
            unknown => {
                let error =
                    self.error(name.span, format!("`{unknown}` is neither a nonterminal nor a token"));
                let known = self.nonterminals.iter().map(|known| known.name.as_str());
                return Err(error.suggest(unknown, known.chain(["Int", "Name", "Float", "String"])));
            }
        };
        let is_same =
            |known: &Terminal| std::mem::discriminant(&known.class) == std::mem::discriminant(&class);
        let known = self.terminals.iter().position(is_same);
        Ok(known.map_or_else(|| self.add_terminal(name.text.clone(), class), Symbol::Terminal))
    }

    /// The nonterminal for `{items}*` or `{items}+`. Its first production is one turn and any more; with `*`, its second is empty.
    pub fn repetition(&mut self, items: &[Item], at_least_once: bool, span: Span) -> Result<usize> {
        let mut symbols = items.iter().map(|item| self.symbol(item)).collect::<Result<Vec<_>>>()?;
        let names = Vec::from_iter(symbols.iter().map(|symbol| match *symbol {
            Symbol::Terminal(at) => self.terminals[at].to_string(),
            Symbol::Nonterminal(at) => self.nonterminals[at].name.to_string(),
        }));
        let name = Name {
            text: format!("{{{}}}{}", names.join(" "), if at_least_once { '+' } else { '*' }).into(),
            span,
        };
        self.declare(&name)?;
        let nonterminal = self.nonterminal(&name);
        if self.nonterminals[nonterminal].productions.is_empty() {
            symbols.push(Symbol::Nonterminal(if at_least_once {
                self.repetition(items, false, span)?
            } else {
                nonterminal
            }));
            for symbols in [symbols].into_iter().chain((!at_least_once).then(Vec::new)) {
                self.nonterminals[nonterminal].productions.push(self.all.len());
                self.all.push(Production { nonterminal, symbols, level: None, span });
            }
            self.nonterminals[nonterminal].is_list = true;
        }
        Ok(nonterminal)
    }

    /// The production that `phrase` spells. It is added if the phrase is a declaration, or if its
    /// nonterminal has no declared productions.
    pub fn find(&mut self, phrase: &Phrase, is_declaration: bool) -> Result<usize> {
        let nonterminal = self.nonterminal(&phrase.nonterminal);
        let symbols = phrase.items.iter().map(|item| self.symbol(item)).collect::<Result<Vec<_>>>()?;
        let known =
            self.nonterminals[nonterminal].productions.iter().find(|&&at| self.all[at].symbols == symbols);
        let name = &phrase.nonterminal.text;
        let at = match known {
            Some(_) if is_declaration => {
                return Err(self.error(phrase.span, format!("`{name}` has this production twice")));
            }
            Some(&at) => at,
            None if is_declaration || nonterminal >= self.first_inferred => {
                let level = symbols.iter().rev().find_map(|symbol| match symbol {
                    Symbol::Terminal(at) => self.terminals[*at].level,
                    Symbol::Nonterminal(_) => None,
                });
                self.nonterminals[nonterminal].productions.push(self.all.len());
                self.all.push(Production { nonterminal, symbols, level, span: phrase.span });
                self.all.len() - 1
            }
            None => return Err(self.error(phrase.span, format!("`{name}` has no such production"))),
        };
        if let Some(Word { name, is_quoted }) = &phrase.precedence {
            let missing = || self.error(name.span, format!("`{}` has no declared precedence", name.text));
            self.all[at].level = Some(self.level(&name.text, *is_quoted).ok_or_else(missing)?);
        }
        Ok(at)
    }

    /// For each nonterminal, the size and the production of its smallest tree of allowed terminals.
    fn smallest(&self, allows: impl Fn(&Terminal) -> bool) -> Vec<Option<(usize, usize)>> {
        let mut best: Vec<Option<(usize, usize)>> = vec![None; self.nonterminals.len()];
        let mut is_improving = true;
        while std::mem::take(&mut is_improving) {
            for (at, production) in self.all.iter().enumerate().rev() {
                let size = production.symbols.iter().try_fold(1, |sum: usize, symbol| match *symbol {
                    Symbol::Terminal(at) => allows(&self.terminals[at]).then_some(sum.saturating_add(1)),
                    Symbol::Nonterminal(at) => Some(sum.saturating_add(best[at]?.0)),
                });
                let known = &mut best[production.nonterminal];
                if let Some(size) = size.filter(|&size| known.is_none_or(|known| (size, at) < known)) {
                    (*known, is_improving) = (Some((size, at)), true);
                }
            }
        }
        best
    }

    /// Whether it is `List -> Item List` or the reverse, with at most separators besides.
    fn repeats(&self, Production { nonterminal, symbols, .. }: &Production) -> bool {
        let own = Symbol::Nonterminal(*nonterminal);
        let (([end, rest @ ..], true) | ([rest @ .., end], false)) =
            (&symbols[..], symbols.first() == Some(&own))
        else {
            return false;
        };
        let is_plain = |symbol: &Symbol| match *symbol {
            Symbol::Terminal(at) => self.terminals[at].is_separator() || !self.terminals[at].is_fixed(),
            Symbol::Nonterminal(_) => *symbol != own,
        };
        *end == own && rest.iter().all(is_plain)
    }

    fn comments(&self) -> Vec<Comment> {
        let mut comments = self.file.comments.clone();
        for (open, close) in [("//", None), ("/*", Some("*/"))] {
            let replaces = |own: &Comment| !self.file.is_biyacc || own.close.is_some() == close.is_some();
            let is_token = |terminal: &Terminal| terminal.is_fixed() && terminal.name.starts_with(open);
            if !self.file.comments.iter().any(replaces) && !self.terminals.iter().any(is_token) {
                comments.push(Comment { open: open.into(), close: close.map(Str::from), nests: false });
            }
        }
        comments
    }

    pub fn finish(mut self, groups: Vec<Group>) -> Result<Rules> {
        /// A symbol that no variable updates is written for the user only if it is this small.
        const SHORT: usize = 64;
        let endless =
            self.smallest(|_| true).into_iter().zip(&self.nonterminals).filter(|(it, _)| it.is_none());
        let error = |(_, nonterminal): (_, &Nonterminal)| {
            let span = nonterminal.productions.first().map(|&at| self.all[at].span).unwrap_or_default();
            self.error(span, format!("no production of `{}` ever comes to an end", nonterminal.name))
        };
        Diagnostic::all(endless.map(error).collect())?;
        for (at, smallest) in self.smallest(Terminal::is_fixed).into_iter().enumerate() {
            let repeats = self.nonterminals[at].productions.iter().any(|&at| self.repeats(&self.all[at]));
            self.nonterminals[at].is_list |= repeats;
            self.nonterminals[at].shortest = smallest.filter(|(size, _)| *size <= SHORT).map(|(_, at)| at);
        }
        let lexer = Lexer::new(self.comments(), self.terminals);
        Ok(Rules { lexer, nonterminals: self.nonterminals, productions: self.all, groups })
    }
}

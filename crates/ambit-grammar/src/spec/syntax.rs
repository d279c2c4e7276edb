//! Reads a `.biy` file.

use ambit_base::scan::{Name, Parsed, Scanner, SyntaxError};
use ambit_base::source::Span;
use ambit_declarations::{Declaration, Written, declaration, type_expression};

use super::patterns::{self, WrittenPattern};
use super::priorities;
use crate::lexer::Comment;

#[derive(Default)]
pub struct File {
    pub declarations: Vec<Declaration>,
    pub comments: Vec<Comment>,
    /// Whether its headings start with `#`, as those for the BiYacc tool do.
    pub is_biyacc: bool,
    /// Each `%token`, and its pattern.
    pub tokens: Vec<(Name, Name)>,
    /// From the loosest to the tightest.
    pub levels: Vec<(Associativity, Vec<Word>)>,
    pub priorities: priorities::Written,
    pub productions: Vec<Phrase>,
    pub groups: Vec<WrittenGroup>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Associativity {
    Left,
    Right,
    Neither,
}

/// A symbol as it is written: a terminal in quotes, or a name.
#[derive(Clone)]
pub struct Word {
    pub name: Name,
    pub is_quoted: bool,
}

/// A production, or the right side of an action.
pub struct Phrase {
    pub nonterminal: Name,
    pub label: Option<Name>,
    pub items: Vec<Item>,
    pub precedence: Option<Word>,
    pub span: Span,
}

pub enum Item {
    Word(Word),
    Nested(Phrase),
    /// `(variable +> item)`.
    Update(Name, Box<Item>),
    /// `{items}*`, or with `+` at least once.
    Repeat {
        items: Vec<Item>,
        at_least_once: bool,
        span: Span,
    },
}

pub struct WrittenGroup {
    pub ty: Written,
    pub nonterminal: Name,
    pub actions: Vec<(WrittenPattern, Phrase)>,
}

pub fn read(text: &str) -> Parsed<File> {
    let mut scanner = Scanner::new(text, 0, &["--"]);
    scanner.block_comment = Some(["{-", "-}"]);
    let s = &mut scanner;
    let mut file = File { is_biyacc: s.sees("#"), ..File::default() };
    if !heading(s, "Abstract") {
        return Err(s.expected("`Abstract`"));
    }
    while let Some(declaration) = declaration(s)? {
        file.declarations.push(declaration);
        s.eat(";");
    }
    let mut is_concrete = false;
    while !heading(s, "Actions") {
        if heading(s, "Concrete") || heading(s, "Directives") {
            is_concrete = true;
        } else if directive(s, &mut file)? {
            s.expect(";")?;
        } else if priorities::directive(s, &mut file.priorities)? {
            continue;
        } else if is_concrete {
            productions(s, &mut file.productions)?;
        } else {
            return Err(s.expected("a declaration, `Concrete` or `Actions`"));
        }
    }
    loop {
        file.groups.push(group(s)?);
        refuse_haskell(s)?;
        if s.ahead().is_empty() {
            return Ok(file);
        }
    }
}

fn heading(s: &mut Scanner, name: &str) -> bool {
    let mut ahead = s.clone();
    ahead.eat("#");
    let found = ahead.eat(name) && !arrow(&mut ahead.clone());
    if found {
        *s = ahead;
    }
    found
}

fn refuse_haskell(s: &Scanner) -> Parsed<()> {
    let (mut ahead, start) = (s.clone(), s.next_start());
    if heading(&mut ahead, "OtherFilters") || labelled(&mut ahead, "Adaptive") {
        return Err(SyntaxError {
            message: "what follows here is Haskell, which Ambit cannot run".to_owned(),
            span: ahead.since(start),
        });
    }
    Ok(())
}

/// Takes `label:`, if that comes next.
pub fn labelled(s: &mut Scanner, label: &str) -> bool {
    let mut ahead = s.clone();
    ahead.eat(label) && ahead.eat(":") && s.eat(label) && s.eat(":")
}

pub fn arrow(s: &mut Scanner) -> bool {
    s.eat("->") || s.eat("→")
}

fn directive(s: &mut Scanner, file: &mut File) -> Parsed<bool> {
    let levels = [
        ("%left", Associativity::Left),
        ("%right", Associativity::Right),
        ("%nonassoc", Associativity::Neither),
    ];
    if s.eat("%commentLine") || labelled(s, "LineComment") {
        file.comments.push(Comment { open: terminal(s)?.text, close: None, nests: false });
    } else if s.eat("%commentBlock") || labelled(s, "BlockComment") {
        file.comments.push(Comment { open: terminal(s)?.text, close: Some(terminal(s)?.text), nests: false });
    } else if s.eat("%commentNested") {
        file.comments.push(Comment { open: terminal(s)?.text, close: Some(terminal(s)?.text), nests: true });
    } else if s.eat("%token") {
        file.tokens.push((s.name("the name of a token")?, s.regex()?));
    } else if let Some((_, associativity)) = levels.into_iter().find(|(name, _)| s.eat(name)) {
        let mut words = vec![word(s)?];
        while !s.sees(";") {
            s.eat(",");
            words.push(word(s)?);
        }
        file.levels.push((associativity, words));
    } else if s.eat("%") {
        return Err(s.expected("commentLine, commentBlock, commentNested, token, left, right or nonassoc"));
    } else {
        return Ok(false);
    }
    Ok(true)
}

fn terminal(s: &mut Scanner) -> Parsed<Name> {
    let name = s.string()?;
    if name.text.is_empty() || name.text.trim() != name.text.as_str() {
        let message = "a terminal cannot be empty, nor start or end with white space".to_owned();
        return Err(SyntaxError { message, span: name.span });
    }
    Ok(name)
}

pub fn word(s: &mut Scanner) -> Parsed<Word> {
    let is_quoted = s.sees_string();
    Ok(Word { name: if is_quoted { terminal(s)? } else { s.name("a symbol or `;`")? }, is_quoted })
}

fn productions(s: &mut Scanner, all: &mut Vec<Phrase>) -> Parsed<()> {
    let nonterminal = s.name("a production or `Actions`")?;
    if !arrow(s) {
        return Err(s.expected("`->`"));
    }
    loop {
        let label = s
            .eat("[")
            .then(|| s.name("a label").and_then(|label| s.expect("]").map(|()| label)))
            .transpose()?;
        all.push(Phrase { label, ..phrase(s, nonterminal.clone(), symbol)? });
        // BiYacc marks brackets so. Here the action that passes the whole tree on tells.
        if s.eat("{#") {
            s.eat("-");
            s.name("an attribute")?;
            s.eat("-");
            s.expect("#}")?;
        }
        if !s.eat("|") {
            return s.expect(";");
        }
    }
}

fn phrase(s: &mut Scanner, nonterminal: Name, item: fn(&mut Scanner) -> Parsed<Item>) -> Parsed<Phrase> {
    let start = s.next_start();
    let mut items = Vec::new();
    if !s.eat("%empty") {
        while !s.ahead().starts_with([';', '|', ')', '%']) && !s.sees("{#") {
            items.push(item(s)?);
        }
    }
    let precedence = s.eat("%prec").then(|| word(s)).transpose()?;
    Ok(Phrase { nonterminal, label: None, items, precedence, span: s.since(start) })
}

fn symbol(s: &mut Scanner) -> Parsed<Item> {
    if s.sees("{") { repetition(s, |s| word(s).map(Item::Word)) } else { word(s).map(Item::Word) }
}

fn repetition(s: &mut Scanner, item: fn(&mut Scanner) -> Parsed<Item>) -> Parsed<Item> {
    let (depth, start) = (s.descend()?, s.next_start());
    s.expect("{")?;
    let mut items = vec![item(s)?];
    while !s.eat("}") {
        items.push(item(s)?);
    }
    let at_least_once = s.eat("+");
    if !at_least_once && !s.eat("*") {
        return Err(s.expected("`*` or `+`"));
    }
    s.ascend(depth);
    Ok(Item::Repeat { items, at_least_once, span: s.since(start) })
}

fn item(s: &mut Scanner) -> Parsed<Item> {
    if s.sees("{") {
        return repetition(s, item);
    }
    let Some((_, close)) = [("(", ")"), ("[", "]")].into_iter().find(|(open, _)| s.eat(open)) else {
        return word(s).map(Item::Word);
    };
    let depth = s.descend()?;
    let name = s.name("a variable or a nonterminal")?;
    let inner = if arrow(s) {
        Item::Nested(phrase(s, name, item)?)
    } else {
        if !s.eat("~*>") {
            s.expect("+>")?;
        }
        Item::Update(name, Box::new(item(s)?))
    };
    s.expect(close)?;
    s.ascend(depth);
    Ok(inner)
}

fn head(s: &mut Scanner) -> Parsed<(Written, Name)> {
    let ty = type_expression(s)?;
    s.expect("+>")?;
    Ok((ty, s.name("a nonterminal")?))
}

/// `A +> B` can also start an action. What follows a head is the pattern of its first action.
fn sees_head(s: &Scanner) -> bool {
    let mut ahead = s.clone();
    head(&mut ahead).is_ok() && patterns::guarded(&mut ahead).is_ok() && ahead.sees("+>")
}

fn group(s: &mut Scanner) -> Parsed<WrittenGroup> {
    let (ty, nonterminal) = head(s)?;
    let mut actions = Vec::new();
    loop {
        refuse_haskell(s)?;
        let pattern = patterns::guarded(s)?;
        s.expect("+>")?;
        actions.push((pattern, phrase(s, nonterminal.clone(), item)?));
        s.expect(";")?;
        if s.eat(";;") || s.eat(";") || s.ahead().is_empty() || sees_head(s) {
            return Ok(WrittenGroup { ty, nonterminal, actions });
        }
    }
}

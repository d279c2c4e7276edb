//! Whether a merge is as well-formed as its two sides, as far as a lexer can tell.
//!
//! A check counts only if both sides pass it. So one that does not understand a language fails those too, and is
//! not asked; and a flaw that a file had before turns off no other check.

use std::ops::Range;

use ambit_base::source::{indentation, next_line};
use ambit_template::ir::{Scanner, Syntax};
use foldhash::HashSet;

use super::nesting::Nesting;
use super::seams::Seams;
use crate::edit::marks::Marks;

/// The words that open a block, and the one that closes it: in the shell, Make and C's preprocessor. Braces are here
/// for the many languages that have no lexer.
const BLOCKS: [(&[&str], &str); 6] = [
    (&["if"], "fi"),
    (&["do"], "done"),
    (&["case"], "esac"),
    (&["ifeq", "ifneq", "ifdef", "ifndef"], "endif"),
    (&["#if", "#ifdef", "#ifndef"], "#endif"),
    BRACES,
];
const BRACES: (&[&str], &str) = (&["{"], "}");

/// What the two sides of a merge ask of its result.
pub struct Standard<'a> {
    sides: [&'a str; 2],
    code: Option<&'a Syntax>,
    loads: &'a dyn Fn(&str) -> bool,
    seams: Seams<'a>,
    nesting: Nesting<'a>,
}

impl<'a> Standard<'a> {
    pub fn new(old: &'a str, sides: [&'a str; 2], marks: &'a Marks, loads: &'a dyn Fn(&str) -> bool) -> Self {
        let (seams, nesting) = (Seams::of(sides, marks), Nesting::of(old, sides, marks));
        Standard { sides, code: marks.code.as_ref(), loads, seams, nesting }
    }

    /// The `conflicts` are the ranges of the old print for which `merged` has only one side's lines, in order.
    pub fn is_met_by(&self, merged: &str, conflicts: &[Range<usize>]) -> bool {
        let keeps = |check: &dyn Fn(&str) -> bool| check(merged) || !self.sides.into_iter().all(check);
        keeps(self.loads)
            && self.code.is_none_or(|code| keeps(&|text| is_sound(code, text)))
            && self.code.is_none_or(|code| self.repeats_no_key(code, merged))
            && BLOCKS.iter().all(|&block| keeps(&|text| closes(block, text)))
            && keeps(&closes_fences)
            && self.seams.hold_in(merged)
            && self.nesting.holds_in(merged, conflicts)
    }

    fn repeats_no_key(&self, code: &Syntax, merged: &str) -> bool {
        let mut repeated = repeated_keys(code, merged);
        for side in self.sides {
            repeated = &repeated - &repeated_keys(code, side);
        }
        repeated.is_empty()
    }
}

/// Whether the braces of `merged` match, if those of both its `sides` do.
pub fn keeps_braces(sides: [&str; 2], merged: &str) -> bool {
    let keeps = |check: &dyn Fn(&str) -> bool| check(merged) || !sides.into_iter().all(check);
    !merged.contains(['{', '}']) || keeps(&|text| closes(BRACES, text)) && keeps(&braces_line_up)
}

/// Whether each `}` that starts a line is indented as the line that has opened its block. A brace too many in one place
/// and one too few in another are as many as before.
fn braces_line_up(text: &str) -> bool {
    let mut open = Vec::new();
    for line in text.lines() {
        let (words, depth) = (line.trim(), indentation(line, 0).len());
        if words.starts_with('}') && open.pop().is_none_or(|head| head != depth) {
            return false;
        }
        open.extend(words.ends_with('{').then_some(depth));
    }
    open.is_empty()
}

/// The keys and names that stand twice in one pair of brackets, as `check` in `run(check=True, cwd=d, check=True)` or
/// `e` in `def f(e, b, e)`. They may stand anywhere in their lines, so what a line defines does not tell.
fn repeated_keys<'t>(code: &Syntax, text: &'t str) -> HashSet<&'t str> {
    let (scanner, mut repeated) = (code.scan(text), HashSet::default());
    let (mut open, mut pos, mut starts_entry) = (Vec::<HashSet<&str>>::new(), 0, false);
    while let Some(next) = text[pos..].chars().next() {
        if let Some(end) = scanner.comment_end(pos).or(next.is_whitespace().then(|| pos + next.len_utf8())) {
            pos = end;
            continue;
        }
        let word = text[pos..].split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        let end = scanner.string_end(pos).unwrap_or(pos + word.len().max(next.len_utf8()));
        let (token, rest) = (text[pos..end].trim_matches(['"', '\'']), text[end..].trim_start());
        let is_key =
            rest.starts_with(['=', ':']) && !["==", "=>", "::"].iter().any(|sign| rest.starts_with(sign));
        let is_name = word.starts_with(|c: char| !c.is_numeric()) && rest.starts_with([',', ')', '}']);
        match next {
            '(' | '[' | '{' => open.push(HashSet::default()),
            ')' | ']' | '}' => drop(open.pop()),
            _ if starts_entry
                && (is_key || is_name)
                && open.last_mut().is_some_and(|keys| !keys.insert(token)) =>
            {
                repeated.insert(token);
            }
            _ => {}
        }
        // A type or a modifier may come before a parameter's name, as in `char *e` or `**e`.
        let is_prefix = starts_entry && (!word.is_empty() || matches!(next, '*' | '&'));
        (pos, starts_entry) = (end, is_prefix || matches!(next, '(' | '{' | ','));
    }
    repeated
}

/// Whether each block of one kind is closed after it is opened.
fn closes((openers, closer): (&[&str], &str), text: &str) -> bool {
    let mut open = 0_usize;
    for line in text.lines() {
        // A keyword starts a command, and a brace may end one too. Elsewhere they are more often prose or data.
        let commands = line.split([';', '&', '|']).filter_map(|command| command.split_whitespace().next());
        let brace = line.split_whitespace().skip(1).last().filter(|last| matches!(*last, "{" | "}"));
        for word in commands.chain(brace) {
            if openers.contains(&word) {
                open += 1;
            } else if word == closer {
                let Some(left) = open.checked_sub(1) else { return false };
                open = left;
            }
        }
    }
    open == 0
}

/// One of Markdown's fences too few would turn all prose below it into code, and all code into prose.
fn closes_fences(text: &str) -> bool {
    text.lines().filter(|line| line.trim_start().starts_with("```")).count() % 2 == 0
}

/// Whether the brackets and strings of `text` are closed, and its indentation nests if that counts.
fn is_sound(code: &Syntax, text: &str) -> bool {
    if code.brackets.is_empty() {
        return true;
    }
    let Some(lines) = logical_lines(code, &code.scan(text)) else { return false };
    !code.indents || nests(&lines) && has_futures_first(&lines)
}

/// Python's words that may stand beside a name.
const KEYWORDS: &str = "and as assert async await break case class continue def del elif else except exec finally for from \
                        global if import in is lambda lazy match nonlocal not or pass print raise return try type while with yield";

/// A statement, with the lines that its brackets and strings take in.
struct Line<'a> {
    depth: usize,
    first_word: &'a str,
    opens_block: bool,
    is_future: bool,
}

fn logical_lines<'a>(code: &Syntax, scanner: &Scanner<'a>) -> Option<Vec<Line<'a>>> {
    let (text, mut lines, mut closers) = (scanner.text, Vec::<Line>::new(), Vec::new());
    let (mut pos, mut is_between, mut is_after_operand) = (0, true, false);
    while let Some(next) = text[pos..].chars().next() {
        let rest = &text[pos..];
        if next.is_whitespace() {
            is_between |= next == '\n' && closers.is_empty();
            pos += next.len_utf8();
            continue;
        }
        if let Some(end) = scanner.comment_end(pos) {
            pos = end;
            continue;
        }
        if rest.starts_with("\\\n") {
            pos = next_line(text, pos);
            continue;
        }
        let word = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next()?;
        let is_operand = !word.is_empty() && !KEYWORDS.split(' ').any(|keyword| keyword == word);
        // A docstring that is opened twice and closed twice balances, and leaves prose outside it.
        let is_prefix = rest[word.len()..].starts_with(['"', '\'']);
        if code.indents && is_operand && is_after_operand && !is_between && !is_prefix {
            return None;
        }
        is_after_operand = is_operand;
        if std::mem::take(&mut is_between) {
            let (depth, is_future) = (indentation(text, pos).len(), rest.starts_with("from __future__ "));
            lines.push(Line { depth, first_word: word, opens_block: false, is_future });
        }
        lines.last_mut()?.opens_block = next == ':';
        if let Some(end) = scanner.string_end(pos) {
            (pos, is_after_operand) = (end, true);
            continue;
        }
        if code.strings.iter().any(|quote| rest.starts_with(quote.as_str())) {
            return None;
        }
        for [open, close] in &code.brackets {
            if rest.starts_with(open.as_str()) {
                closers.push(close);
            } else if rest.starts_with(close.as_str()) && closers.pop() != Some(close) {
                return None;
            }
        }
        pos += word.len().max(next.len_utf8());
    }
    closers.is_empty().then_some(lines)
}

/// Python's rules: a block follows each colon and nothing else, it ends at the depth of one around it, and the
/// clauses of a statement follow each other.
fn nests(lines: &[Line]) -> bool {
    // The last statement of each open block.
    let mut open: Vec<&Line> = Vec::new();
    for line in lines {
        let above = open.last();
        let is_deeper = line.depth > above.map_or(0, |above| above.depth);
        if is_deeper != above.is_some_and(|above| above.opens_block) {
            return false;
        }
        while let Some(closed) = open.pop_if(|last| last.depth > line.depth) {
            if closed.first_word == "try" {
                return false;
            }
        }
        let sibling = open.pop_if(|last| last.depth == line.depth);
        if sibling.is_none() && !is_deeper && line.depth > 0 {
            return false;
        }
        if !may_follow(sibling.map_or("", |sibling| sibling.first_word), line.first_word) {
            return false;
        }
        open.push(line);
    }
    !open.iter().any(|line| line.first_word == "try") && !open.last().is_some_and(|line| line.opens_block)
}

/// Only the docstring may stand above an import from `__future__`.
fn has_futures_first(lines: &[Line]) -> bool {
    let has_docstring = lines.first().is_some_and(|line| matches!(line.first_word, "" | "r"));
    let mut statements = lines[usize::from(has_docstring)..].iter().skip_while(|line| line.is_future);
    !statements.any(|line| line.is_future)
}

fn may_follow(above: &str, word: &str) -> bool {
    match word {
        "elif" => matches!(above, "if" | "elif"),
        "else" => matches!(above, "if" | "elif" | "for" | "while" | "async" | "except"),
        "except" => matches!(above, "try" | "except"),
        "finally" => matches!(above, "try" | "except" | "else"),
        _ => above != "try",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn broken_python_is_told_from_whole() {
        let python = Syntax::named("python").unwrap();
        let whole =
            "def f(a,\n  b):  # it's\n    try:\n        x = {1:\n2}\n    except E: pass\n    '''a\nb'''\n";
        assert!(is_sound(&python, whole));
        let broken = [
            "x = (1\n",
            "x = 1]\n",
            "'''a'''\n'''\n",
            "if a:\nb\n",
            "a\n  b\n",
            "if a:\n    b\n  c\n",
            "try:\n  a\nb\n",
            "a\nelse:\n  b\n",
            "def f():\n",
            "import a\nfrom __future__ import b\n",
            "'''a\n'''b c\n'''\n'''\n",
        ];
        for text in broken {
            assert!(!is_sound(&python, text), "{text}");
        }
    }
}

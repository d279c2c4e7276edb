//! Partial grammars: just enough about the printed language to tell layout from content.

use crate::bytes;
use crate::source::line_end;
use crate::value::Str;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spacing {
    /// Every byte counts.
    Exact,
    /// Line breaks count; the width of blanks, indentation and blank lines do not.
    #[default]
    Lines,
    /// White space counts only between two words.
    Free,
}

#[derive(Clone, Debug, Default)]
pub struct Syntax {
    pub spacing: Spacing,
    pub operators: Vec<Str>,
    pub brackets: Vec<[Str; 2]>,
    pub comments: Vec<Str>,
    pub block_comments: Vec<[Str; 2]>,
    pub strings: Vec<Str>,
    /// Whether `'` quotes one character, and is otherwise an ordinary sign.
    pub characters: bool,
    /// Whether values are entity-escaped.
    pub markup: bool,
}

#[inline]
pub fn is_blank(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

#[inline]
pub fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80
}

#[inline(always)]
fn starts_with(text: &[u8], token: &str) -> bool {
    text.get(..token.len()).is_some_and(|start| bytes::same(start, token.as_bytes()))
}

fn words(list: &str) -> Vec<Str> {
    list.split(' ').map(Str::from).collect()
}

fn pair(open: &str, close: &str) -> [Str; 2] {
    [open.into(), close.into()]
}

impl Syntax {
    pub const NAMES: [&str; 10] = ["exact", "text", "conf", "c", "java", "js", "rust", "go", "html", "xml"];

    pub fn named(name: &str) -> Option<Syntax> {
        let code = |strings: &str| Syntax {
            spacing: Spacing::Free,
            operators: words("=== !== ... -> => :: := == != <= >= && || ++ -- += -= *= /="),
            comments: words("//"),
            block_comments: vec![pair("/*", "*/")],
            strings: words(strings),
            characters: !strings.contains('\''),
            ..Syntax::balanced()
        };
        Some(match name {
            "exact" => Syntax { spacing: Spacing::Exact, ..Syntax::default() },
            "text" => Syntax::default(),
            "conf" => Syntax { comments: words("#"), ..Syntax::default() },
            "c" | "rust" => code("\""),
            "java" => code("\"\"\" \""),
            "go" => code("\" `"),
            "js" => code("\" ' `"),
            "html" | "xml" => Syntax {
                spacing: Spacing::Free,
                operators: words("</ />"),
                block_comments: vec![pair("<!--", "-->")],
                strings: words("\""),
                markup: true,
                ..Syntax::default()
            },
            _ => return None,
        })
    }

    fn balanced() -> Syntax {
        Syntax {
            brackets: vec![pair("(", ")"), pair("[", "]"), pair("{", "}")],
            strings: words("\""),
            ..Syntax::default()
        }
    }

    /// The syntax by which `CODE` and `FINAL` skip: this one, with the usual brackets if it has none.
    pub fn for_code(&self) -> Syntax {
        let Syntax { brackets, strings, .. } =
            if self.brackets.is_empty() { Syntax::balanced() } else { self.clone() };
        Syntax { brackets, strings, ..self.clone() }
    }

    /// The texts that open a comment.
    pub fn comment_openers(&self) -> impl Iterator<Item = &Str> {
        self.block_comments.iter().map(|[open, _]| open).chain(&self.comments)
    }

    /// The end of the comment that starts at `pos`. A line comment ends before its line break.
    pub fn comment_end(&self, text: &str, pos: usize) -> Option<usize> {
        let rest = &text.as_bytes()[pos..];
        if let Some([open, close]) = self.block_comments.iter().find(|[open, _]| starts_with(rest, open)) {
            return memchr::memmem::find(&rest[open.len()..], close.as_bytes())
                .map(|at| pos + open.len() + at + close.len());
        }
        // In line-based files, `a#b` is one word.
        let apart =
            || self.spacing == Spacing::Free || pos == 0 || text.as_bytes()[pos - 1].is_ascii_whitespace();
        (self.comments.iter().any(|open| starts_with(rest, open)) && apart()).then(|| line_end(text, pos))
    }

    /// The end of the string that starts at `pos`. Only long quotes and backquotes span lines.
    pub fn string_end(&self, text: &str, pos: usize) -> Option<usize> {
        let bytes = text.as_bytes();
        if self.characters && bytes.get(pos) == Some(&b'\'') {
            let inside = &text[pos + 1..];
            let length = match inside.chars().next()? {
                '\\' => 2 + inside.bytes().skip(2).take(10).position(|b| b == b'\'')?,
                c => c.len_utf8(),
            };
            return (inside.as_bytes().get(length) == Some(&b'\'')).then_some(pos + length + 2);
        }
        let quote = self.strings.iter().find(|quote| starts_with(&bytes[pos..], quote))?;
        let mut at = pos + quote.len();
        while !starts_with(bytes.get(at..)?, quote) {
            at += match bytes.get(at)? {
                b'\\' => 2,
                b'\n' if !Self::spans_lines(quote) => return None,
                _ => 1,
            };
        }
        Some(at + quote.len())
    }

    pub fn spans_lines(quote: &str) -> bool {
        quote.len() > 1 || quote == "`"
    }

    /// The pair that has a bracket at `pos` on the given side.
    fn bracket(&self, text: &str, pos: usize, side: usize) -> Option<&[Str; 2]> {
        let bytes = text.as_bytes();
        self.brackets.iter().find(|pair| {
            let bracket = &pair[side];
            let word_at = |at: Option<usize>| at.and_then(|at| bytes.get(at)).is_some_and(|&b| is_word(b));
            starts_with(&bytes[pos..], bracket)
                && !(word_at(Some(pos))
                    && (word_at(pos.checked_sub(1)) || word_at(Some(pos + bracket.len()))))
        })
    }

    /// The end of the string, comment, bracketed group or single character at `pos`.
    /// `Err` says how far it looked before it found the brackets out of balance.
    pub fn unit_end(&self, text: &str, pos: usize) -> Result<usize, usize> {
        let mut closers: Vec<&Str> = Vec::new();
        let mut at = pos;
        loop {
            let Some(next) = text[at..].chars().next() else { return Err(at) };
            at = if let Some(end) = self.comment_end(text, at).or_else(|| self.string_end(text, at)) {
                end
            } else if let Some([open, close]) = self.bracket(text, at, 0) {
                closers.push(close);
                at + open.len()
            } else if let Some([_, close]) = self.bracket(text, at, 1) {
                closers.pop().filter(|expected| *expected == close).ok_or(at)?;
                at + close.len()
            } else {
                at + next.len_utf8()
            };
            if closers.is_empty() {
                return Ok(at);
            }
        }
    }

    /// The first line break from `pos` on that is in no string, comment or bracketed group; else the end.
    pub fn outer_line_end(&self, text: &str, mut pos: usize) -> Option<usize> {
        let marks = self.comment_openers().chain(&self.strings).chain(self.brackets.iter().flatten());
        let mut is_plain = [true; 256];
        marks
            .filter_map(|mark| mark.bytes().next())
            .chain(*b"'\n")
            .for_each(|byte| is_plain[usize::from(byte)] = false);
        loop {
            pos += text.as_bytes()[pos..].iter().take_while(|&&byte| is_plain[usize::from(byte)]).count();
            if text.as_bytes().get(pos).is_none_or(|&byte| byte == b'\n') {
                return Some(pos);
            }
            pos = self.unit_end(text, pos).ok()?;
        }
    }

    pub fn is_balanced(&self, text: &str) -> bool {
        let mut at = 0;
        while at < text.len() {
            let Ok(end) = self.unit_end(text, at) else { return false };
            at = end;
        }
        true
    }

    /// Past all white space and comments from `pos`.
    pub fn skip_layout(&self, text: &str, mut pos: usize) -> usize {
        loop {
            pos += text.as_bytes()[pos..].iter().take_while(|b| b.is_ascii_whitespace()).count();
            let Some(end) = self.comment_end(text, pos) else { return pos };
            pos = end;
        }
    }

    pub fn has_comment(&self, text: &str) -> bool {
        self.comment_openers().any(|open| text.contains(open.as_str()))
    }
}

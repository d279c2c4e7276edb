//! Cuts a template's own text into words, blanks and line breaks, as its syntax sees them.

use std::ops::Range;

use ambit_base::value::Str;
use ambit_template::ir::{Spacing, Syntax, is_blank, is_word};

/// Where in the printed language a piece of the template stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Zone {
    Code,
    LineComment,
    /// By its position in the syntax, as is a string.
    BlockComment(usize),
    Quoted(usize),
}

/// Text within one line.
#[derive(Debug)]
pub struct Literal {
    pub text: Str,
    pub pieces: Vec<Piece>,
    pub has_word: bool,
    /// It starts a comment, which elsewhere would be skipped as layout.
    pub opens_comment: bool,
    /// It is a whole comment, which the text may lack if it has a line to itself.
    pub is_optional: bool,
}

#[derive(Debug)]
pub struct Piece {
    pub range: Range<usize>,
    pub is_space: bool,
    /// The zone of the layout before or in it.
    pub zone: Zone,
}

pub enum Token {
    Literal(Literal),
    Newline(Zone),
}

/// Cuts `text`, which starts in `zone`, and leaves there the zone in which it ends.
pub fn tokenize(text: &str, syntax: &Syntax, zone: &mut Zone) -> Vec<Token> {
    let mut tokens = Vec::new();
    for line in text.split_inclusive('\n') {
        let content = line.strip_suffix('\n').map_or(line, |line| line.strip_suffix('\r').unwrap_or(line));
        tokenize_line(content, line.ends_with('\n'), syntax, zone, &mut tokens);
        if line.ends_with('\n') {
            tokens.push(Token::Newline(*zone));
            match *zone {
                Zone::LineComment => *zone = Zone::Code,
                Zone::Quoted(quote) if !Syntax::spans_lines(&syntax.strings[quote]) => *zone = Zone::Code,
                _ => {}
            }
        }
    }
    tokens
}

fn tokenize_line(line: &str, complete: bool, syntax: &Syntax, zone: &mut Zone, tokens: &mut Vec<Token>) {
    let (mut start, mut at, mut opens_comment) = (0, 0, false);
    let mut pieces: Vec<Piece> = Vec::new();
    let mut flush = |range: Range<usize>, pieces: Vec<Piece>, opens_comment: bool| {
        if !range.is_empty() {
            let has_word = pieces.iter().any(|piece| !piece.is_space);
            tokens.push(Token::Literal(Literal {
                text: line[range].into(),
                pieces,
                has_word,
                opens_comment,
                is_optional: false,
            }));
        }
    };
    while at < line.len() {
        let before = *zone;
        let is_space = is_blank(line.as_bytes()[at])
            && syntax.spacing != Spacing::Exact
            && !matches!(before, Zone::Quoted(_));
        let length = if is_space {
            line[at..].bytes().take_while(|&b| is_blank(b)).count()
        } else {
            word_length(line, at, complete, syntax, zone)
        };
        if before == Zone::Code && matches!(zone, Zone::LineComment | Zone::BlockComment(_)) {
            flush(start..at, std::mem::take(&mut pieces), opens_comment);
            (start, opens_comment) = (at, true);
        }
        let range = at - start..at - start + length;
        let joins = before != Zone::Code || syntax.spacing != Spacing::Free;
        match pieces.last_mut().filter(|last| joins && !is_space && !last.is_space) {
            Some(last) => last.range.end = range.end,
            None => pieces.push(Piece { range, is_space, zone: before }),
        }
        at += length;
    }
    flush(start..at, pieces, opens_comment);
}

/// The length of the word or sign at `at`. Moves `zone` on if it opens or closes something.
fn word_length(line: &str, at: usize, complete: bool, syntax: &Syntax, zone: &mut Zone) -> usize {
    let rest = &line[at..];
    let starts = |token: &Str| rest.starts_with(token.as_str());
    let character = |text: &str| text.chars().next().map_or(0, char::len_utf8);
    let current = *zone;
    let mut cross = |to: Zone, token: &Str| {
        *zone = to;
        token.len()
    };
    let word = || rest.bytes().take_while(|&b| is_word(b)).count().max(character(rest));
    match current {
        _ if syntax.spacing == Spacing::Exact => rest.len(),
        Zone::BlockComment(pair) if starts(&syntax.block_comments[pair][1]) => {
            cross(Zone::Code, &syntax.block_comments[pair][1])
        }
        Zone::Quoted(quote) if starts(&syntax.strings[quote]) => cross(Zone::Code, &syntax.strings[quote]),
        Zone::Quoted(_) if rest.starts_with('\\') && !syntax.markup => 1 + character(&rest[1..]),
        Zone::Code => {
            let closes = |quote: &Str| {
                !complete && syntax.opens_string(&line[..at], quote)
                    || Syntax::spans_lines(quote)
                    || syntax.scan(line).string_end(at).is_some()
            };
            if let Some(pair) = syntax.block_comments.iter().position(|[open, _]| starts(open)) {
                cross(Zone::BlockComment(pair), &syntax.block_comments[pair][0])
            } else if let Some(open) = syntax
                .comments
                .iter()
                .find(|open| starts(open) && syntax.scan(line).comment_end(at).is_some())
            {
                cross(Zone::LineComment, open)
            } else if let Some(quote) = syntax.strings.iter().position(|quote| starts(quote) && closes(quote))
            {
                cross(Zone::Quoted(quote), &syntax.strings[quote])
            } else if let Some(end) = syntax.scan(line).string_end(at) {
                end - at
            } else {
                syntax
                    .operators
                    .iter()
                    .filter(|operator| starts(operator))
                    .map(|operator| operator.len())
                    .max()
                    .unwrap_or_else(word)
            }
        }
        _ => word(),
    }
}

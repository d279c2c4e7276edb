//! Where MiniJinja's parser takes less than Jinja2's, or keeps less of what it has read.

use minijinja::machinery::{Token, tokenize};
use minijinja::syntax::SyntaxConfig;

use crate::template::front::Dialect;

/// `text` in words that the parser takes. Every byte keeps its position, so spans hold for both.
pub fn respelled(text: &str, config: &SyntaxConfig, dialect: Dialect) -> String {
    let mut new = text.to_owned();
    let tokens = Vec::from_iter(tokenize(text, false, config.clone()).map_while(Result::ok));
    for tag in tokens.split_inclusive(|(token, _)| matches!(token, Token::BlockEnd)) {
        let Some(start) = tag.iter().rposition(|(token, _)| matches!(token, Token::BlockStart)) else {
            continue;
        };
        match &tag[start + 1..] {
            // It marks what the assistant says, and prints its body.
            [(Token::Ident(word @ ("generation" | "endgeneration")), span), _]
                if dialect == Dialect::Transformers =>
            {
                let range = span.start_offset as usize..span.end_offset as usize;
                new.replace_range(range, &word.replace("generation", "with      "));
            }
            // `for side in "left", "right"` gets brackets, in place of the blanks around it.
            [(Token::Ident("for"), _), words @ .., _] => {
                let Some(list) = words.iter().position(|(token, _)| matches!(token, Token::Ident("in")))
                else {
                    continue;
                };
                let (mut depth, mut has_comma, mut end) = (0, false, 0);
                for (token, span) in &words[list + 1..] {
                    match token {
                        Token::ParenOpen | Token::BracketOpen | Token::BraceOpen => depth += 1,
                        Token::ParenClose | Token::BracketClose | Token::BraceClose => depth -= 1,
                        Token::Comma => has_comma |= depth == 0,
                        Token::Ident("if" | "recursive") if depth == 0 => break,
                        _ => {}
                    }
                    end = span.end_offset as usize;
                }
                let start = words[list].1.end_offset as usize;
                if has_comma && text[start..].starts_with(' ') && text[end..].starts_with(' ') {
                    new.replace_range(start..=start, "(");
                    new.replace_range(end..=end, ")");
                }
            }
            _ => {}
        }
    }
    new
}

/// Whether `before` ends with a `raw` tag and the line break that the parser has trimmed. Jinja2 keeps that one.
pub fn opens_raw_line(before: &str) -> bool {
    let tag = before.strip_suffix("%}\n").and_then(|tag| tag.trim_end().strip_suffix("raw"));
    tag.is_some_and(|tag| tag.trim_end().trim_end_matches(['-', '+']).ends_with("{%"))
}

/// What the tag that `rest` is in says about its context, if anything.
pub fn has_context(rest: &str) -> Option<bool> {
    let tag = rest.split_once("%}").map_or(rest.lines().next().unwrap_or_default(), |(tag, _)| tag);
    let mut words = tag.trim_end_matches(['-', '+']).split_whitespace().rev();
    match (words.next()?, words.next()?) {
        ("context", marker @ ("with" | "without")) => Some(marker == "with"),
        _ => None,
    }
}

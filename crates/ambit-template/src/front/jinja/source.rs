//! Where MiniJinja's parser takes less than Jinja2's, or keeps less of what it has read.

use std::ops::Range;

use minijinja::machinery::{Span, Token, tokenize};
use minijinja::syntax::SyntaxConfig;

use crate::front::Preset;

/// `text` in words that the parser takes. Every byte keeps its position, so spans hold for both.
/// The error is a place that cannot be put in such words, and why.
pub fn respelled(
    text: &str,
    config: &SyntaxConfig,
    dialect: Preset,
) -> Result<String, (Range<usize>, &'static str)> {
    let mut new = text.to_owned();
    let tokens = Vec::from_iter(tokenize(text, false, config.clone()).map_while(Result::ok));
    keep_ends_of_comments(&mut new, &tokens, config)?;
    for [(before, first), (after, second)] in tokens.array_windows() {
        let blank = match (before, after) {
            // A tag may end in a colon, as Python's statements do.
            (Token::Colon, Token::BlockEnd) => first,
            (_, Token::Plus) if expects_operand(before) => second,
            _ => continue,
        };
        new.replace_range(blank.start_offset as usize..blank.end_offset as usize, " ");
    }
    // The parser would take blanks that are all of a `raw` block for the indentation of its end.
    for (end, _) in text.match_indices("{% endraw") {
        let before = text[..end].trim_end_matches([' ', '\t']);
        if before.len() < end && before.strip_suffix("%}").is_some_and(ends_in_raw) {
            new.replace_range(end + 2..end + 3, "+");
        }
    }
    for tag in tokens.split_inclusive(|(token, _)| matches!(token, Token::BlockEnd)) {
        let Some(start) = tag.iter().rposition(|(token, _)| matches!(token, Token::BlockStart)) else {
            continue;
        };
        match &tag[start + 1..] {
            // It marks what the assistant says, and prints its body.
            [(Token::Ident(word @ ("generation" | "endgeneration")), span), _]
                if dialect.has_generation_tag =>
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
    Ok(new)
}

/// The parser takes a line comment with its line break, and Jinja2 without. So a comment's last character becomes one.
fn keep_ends_of_comments(
    text: &mut String,
    tokens: &[(Token, Span)],
    config: &SyntaxConfig,
) -> Result<(), (Range<usize>, &'static str)> {
    let Some(prefix) = config.line_comment_prefix().filter(|prefix| !prefix.is_empty()) else {
        return Ok(());
    };
    let starts = [0].into_iter().chain(tokens.iter().map(|(_, span)| span.end_offset as usize));
    let ends = tokens.iter().map(|(_, span)| span.start_offset as usize).chain([text.len()]);
    for (mut at, end) in starts.zip(ends) {
        while let Some(comment) =
            text.get(at..end).and_then(|gap| gap.trim_start_matches([' ', '\t']).strip_prefix(prefix))
        {
            let Some((words, _)) = comment.split_once('\n') else { break };
            let (line_end, last) = (end - comment.len() + words.len(), words.chars().next_back());
            let width = last.ok_or((at..line_end, "a line comment must have some text"))?.len_utf8();
            text.replace_range(line_end - width..line_end, &format!("{:>width$}", "\n"));
            at = line_end + 1;
        }
    }
    Ok(())
}

/// Whether a `+` after `token` is a sign.
fn expects_operand(token: &Token) -> bool {
    use Token::*;
    matches!(
        token,
        VariableStart
            | ParenOpen
            | BracketOpen
            | Comma
            | Colon
            | Assign
            | Eq
            | Ne
            | Lt
            | Lte
            | Gt
            | Gte
            | Plus
            | Minus
            | Mul
            | Div
    )
}

/// Whether `before` ends with a `raw` tag and the line break that the parser has trimmed. Jinja2 keeps that one.
pub fn opens_raw_line(before: &str) -> bool {
    before.strip_suffix("%}\n").is_some_and(ends_in_raw)
}

fn ends_in_raw(text: &str) -> bool {
    text.trim_end()
        .strip_suffix("raw")
        .is_some_and(|tag| tag.trim_end().trim_end_matches(['-', '+']).ends_with("{%"))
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

//! Which of a template's own white space is printed.

use std::ops::Range;

use ambit_base::value::Str;

use super::ast::{Token, TokenKind};
use crate::ir::AfterCall;

/// What layout leaves of one token: the text to print, or how a call stands on its line.
#[derive(Clone, Default)]
pub struct Laid {
    pub text: Str,
    pub then: AfterCall,
}

struct BodyLine {
    tokens: Range<usize>,
    indent: usize,
    is_blank: bool,
    only_controls: bool,
}

fn text_of(token: &Token) -> Option<&str> {
    if let TokenKind::Text(text) = &token.kind { Some(text) } else { None }
}

fn is_white(token: &Token) -> bool {
    text_of(token).is_some_and(|text| text.trim_start_matches([' ', '\t', '\n']).is_empty())
}

fn lines(tokens: &[Token]) -> Vec<BodyLine> {
    let mut start = 0;
    let line = |line: &[Token]| {
        let first = text_of(&line[0]).unwrap_or_default();
        let prints = |token: &Token| {
            matches!(token.kind, TokenKind::Text(_) | TokenKind::Verbatim(_) | TokenKind::Hole(..))
                && !is_white(token)
        };
        let is_blank = line.iter().all(is_white);
        start += line.len();
        BodyLine {
            tokens: start - line.len()..start,
            indent: first.len() - first.trim_start_matches([' ', '\t']).len(),
            is_blank,
            only_controls: !is_blank && !line.iter().any(prints),
        }
    };
    tokens
        .split_inclusive(|token| text_of(token).is_some_and(|text| text.ends_with('\n')))
        .map(line)
        .collect()
}

/// How many blanks each line loses: those common to all, and those that only set a block's body off.
fn shifts(tokens: &[Token], lines: &[BodyLine]) -> Vec<usize> {
    let counts = |line: &&BodyLine| {
        !line.is_blank
            && !tokens[line.tokens.clone()]
                .iter()
                .all(|token| is_white(token) || matches!(token.kind, TokenKind::Comment))
    };
    let least = |lines: &[BodyLine]| lines.iter().filter(counts).map(|line| line.indent).min();
    // The first line starts right after the quotes, so it has no indentation.
    let mut shifts = vec![least(lines.get(1..).unwrap_or_default()).unwrap_or(0); lines.len()];
    shifts.iter_mut().take(1).for_each(|first| *first = 0);
    let mut open: Vec<usize> = Vec::new();
    for (at, line) in lines.iter().enumerate() {
        for (index, token) in tokens[line.tokens.clone()].iter().enumerate() {
            if (token.kind.divides() || matches!(token.kind, TokenKind::End(_)))
                && let Some(opener) = open.pop().filter(|&opener| lines[opener].only_controls && opener < at)
            {
                let starts_line =
                    line.only_controls || tokens[line.tokens.clone()][..index].iter().all(is_white);
                let body = opener + 1..at + usize::from(!starts_line);
                let stood = if opener == 0 { shifts[at].min(line.indent) } else { lines[opener].indent };
                let shift = least(&lines[body.clone()]).map_or(0, |least| least.saturating_sub(stood));
                shifts[body].iter_mut().for_each(|total| *total += shift);
            }
            if token.kind.divides() || token.kind.opens().is_some() {
                open.push(at);
            }
        }
    }
    shifts
}

pub fn lay_out(tokens: &[Token], is_call: impl Fn(&Token) -> bool) -> Vec<Laid> {
    let lines = lines(tokens);
    let mut laid = vec![Laid::default(); tokens.len()];
    for (at, (line, shift)) in lines.iter().zip(shifts(tokens, &lines)).enumerate() {
        let (own, laid) = (&tokens[line.tokens.clone()], &mut laid[line.tokens.clone()]);
        let has_break = own.last().and_then(text_of).is_some_and(|text| text.ends_with('\n'));
        let is_frame = line.is_blank && if at == 0 { has_break } else { !has_break };
        if is_frame || (line.only_controls && lines.len() > 1) {
            continue;
        }
        for (index, token) in own.iter().enumerate() {
            let text =
                &text_of(token).unwrap_or_default()[if index == 0 { shift.min(line.indent) } else { 0 }..];
            let before_comment =
                own.get(index + 1).is_some_and(|next| matches!(next.kind, TokenKind::Comment));
            laid[index].text = if before_comment { text.trim_end() } else { text }.into();
        }
        let first = usize::from(is_white(&own[0]));
        if own.get(first).is_some_and(&is_call) {
            let indent = if first == 1 { std::mem::take(&mut laid[0].text) } else { Str::default() };
            let alone = has_break
                && own[first + 1..]
                    .iter()
                    .all(|token| is_white(token) || matches!(token.kind, TokenKind::Comment));
            if alone {
                laid.fill(Laid::default());
            }
            let then = match (alone, indent.is_empty()) {
                (true, _) => AfterCall::EndLine,
                (false, false) => AfterCall::Indent,
                (false, true) => AfterCall::Nothing,
            };
            laid[first] = Laid { text: indent, then };
        }
    }
    laid
}

//! Encrypted variables. Ambit has no password, so a template prints a placeholder for each.
//!
//! A deployed text has the secret in clear. A [`Mask`] puts the placeholder there before anything else sees
//! the text, so that no value, record or message can hold the secret.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::diff::{Hunk, Placing, changed_lines, hunks, starts, words};
use ambit_base::source::{line_end, line_start, lines_in, trimmed};
use ambit_base::value::ansible::SECRET_MARK as MARK;
use ambit_base::value::{Failure, Path, Str, Thunk, Value};

use super::Print;

/// A shorter text could be anything, so it is not looked for in other places.
const DISTINCT: usize = 6;
/// The cipher pads a secret to a multiple of so many bytes.
const BLOCK: usize = 16;

pub fn has_placeholder(text: &str) -> bool {
    text.contains(MARK)
}

/// One word that tells the variable, the least length of the secret, and which secret it is.
pub fn placeholder(thunk: &Thunk) -> Option<Str> {
    let Some(Err(Failure::Secret(ciphertext))) = thunk.outcome.get() else { return None };
    // A salt, a checksum and the blocks, in hexadecimal twice over. The first two take 130 characters, once over.
    let digits = ciphertext.lines().skip(1).map(|line| line.trim().len()).sum::<usize>();
    let least = ((digits / 2).saturating_sub(130) / 2).saturating_sub(BLOCK);
    let hash = blake3::hash([ciphertext.as_str(), &thunk.source].concat().as_bytes()).to_hex();
    let head =
        format!("{MARK}{}_{least}_", thunk.variable.replace(|c: char| !c.is_ascii_alphanumeric(), "_"));
    // With a length that 3 divides, its Base64 is one word too.
    Some([&head, &hash[..12 - head.len() % 3]].concat().into())
}

/// The variable and the least length, if `word` is a placeholder.
fn parts(word: &str) -> Option<(&str, usize)> {
    let (variable, least) = word.split_once(MARK)?.1.rsplit_once('_')?.0.rsplit_once('_')?;
    Some((variable, least.parse().ok()?))
}

pub fn in_clear(path: &Path) -> Diagnostic {
    Diagnostic::mismatch(format!("this edit would put a secret into `{path}` in clear"))
        .help("change it with `ansible-vault encrypt_string`")
}

/// A print with placeholders, and the words of it that depend on them.
struct Printed {
    text: String,
    spans: Vec<Range<usize>>,
    variables: Vec<String>,
}

impl Printed {
    /// `None` if `data` has no placeholder. A second print, with other ones, shows what is made from them.
    fn of(print: &Print, data: &Value) -> Result<Option<Printed>> {
        let mut variables = Vec::new();
        let other = data.with_leaves(|leaf| {
            let word = leaf.as_str()?;
            variables.push(format!("`{}`", parts(word)?.0));
            Some(format!("xyz{word}xyz").into())
        });
        if variables.is_empty() {
            return Ok(None);
        }
        variables.sort();
        variables.dedup();
        let (text, other) = print(data).zip(print(&other)).ok_or_else(|| {
            Diagnostic::mismatch(format!(
                "cannot tell where the text has {}, as the data does not print",
                variables.join(", ")
            ))
            .help("`ambit print` says why")
        })?;
        let mut spans = Vec::new();
        for Hunk { before, after } in changed_lines(&text, &other) {
            let ours = words(&text[before.clone()]);
            let starts = starts(&ours, before.start);
            let changed = hunks(&ours, &words(&other[after]), Placing::Joined).into_iter();
            spans.extend(
                changed
                    .map(|hunk| starts[hunk.before.start]..starts[hunk.before.end])
                    .filter(|span| !span.is_empty()),
            );
        }
        Ok((!spans.is_empty()).then_some(Printed { text, spans, variables }))
    }

    fn name(&self, span: &Range<usize>) -> String {
        parts(&self.text[span.clone()])
            .map_or_else(|| self.variables.join(" or "), |(name, _)| format!("`{name}`"))
    }
}

/// The secrets of one text.
#[derive(Clone, Default)]
pub struct Mask {
    /// What the template prints, and what the text has there.
    secrets: Vec<(String, String)>,
    names: Vec<String>,
}

impl std::fmt::Debug for Mask {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Mask").field(&self.names).finish()
    }
}

impl Mask {
    /// The mask of a `text` that was printed from `data`, and the text with it on. `None` if it needs none.
    pub fn of(print: &Print, data: &Value, name: &str, text: &str) -> Result<Option<(Mask, String)>> {
        let Some(printed) = Printed::of(print, data)? else { return Ok(None) };
        let changes = changed_lines(&printed.text, text);
        let mut free = Vec::from_iter(changes.iter().flat_map(|hunk| lines_in(text, hunk.after.clone())));
        let (mut mask, mut found) = (Mask::default(), Vec::new());
        for spans in printed.spans.chunk_by(|a, b| !printed.text[a.end..b.start].contains('\n')) {
            let Some(hunk) = changes.iter().find(|hunk| hunk.before.contains(&spans[0].start)) else {
                continue;
            };
            let line = SecretLine { printed: &printed.text, spans, hunk, text };
            let lost = || {
                Diagnostic::mismatch(format!(
                    "cannot tell where {name} has the secret {}",
                    printed.name(&spans[0])
                ))
                .help("put the words around it back, as the template has them")
            };
            let Some(ranges) = line.locate(&free) else {
                // The line is gone, unless another that may hold the secret stands in its place.
                if free.iter().any(|line| hunk.after.contains(&line.start)) && !line.is_deleted() {
                    return Err(lost());
                }
                continue;
            };
            free.retain(|line| line.end <= ranges[0].start || line.start > ranges[ranges.len() - 1].end);
            for (span, range) in spans.iter().zip(ranges) {
                mask.secrets.push((printed.text[span.clone()].to_owned(), text[range.clone()].to_owned()));
                mask.names.push(printed.name(span));
                found.push((range, &printed.text[span.clone()]));
            }
        }
        // Someone may have copied a secret to a line of their own.
        for (placeholder, clear) in mask.secrets.iter().filter(|(_, clear)| clear.len() >= DISTINCT) {
            let copies = text.match_indices(clear).map(|(at, _)| at..at + clear.len());
            found.extend(
                copies
                    .filter(|copy| free.iter().any(|line| line.contains(&copy.start)))
                    .map(|copy| (copy, placeholder.as_str())),
            );
        }
        found.sort_by_key(|(range, _)| range.start);
        let (mut masked, mut copied) = (String::new(), 0);
        for (range, placeholder) in found {
            masked.extend(text.get(copied..range.start).into_iter().flat_map(|before| [before, placeholder]));
            copied = copied.max(range.end);
        }
        masked += &text[copied..];
        mask.names.sort();
        mask.names.dedup();
        Ok(Some((mask, masked)))
    }

    /// `text`, which shows `data`, with the secrets in clear. Fails if it needs one that the masked text did not have.
    pub fn lift(&self, print: &Print, data: &Value, text: &str) -> Result<Option<String>> {
        let printed = Printed::of(print, data)?;
        for (printed, span) in
            printed.iter().flat_map(|printed| printed.spans.iter().map(move |span| (printed, span)))
        {
            let word = &printed.text[span.clone()];
            let mut clear = self
                .secrets
                .iter()
                .filter(|(known, _)| known == word && word.len() >= DISTINCT)
                .map(|(_, clear)| clear);
            if text.contains(word) && clear.next().is_none_or(|first| clear.any(|other| other != first)) {
                return Err(Diagnostic::mismatch(format!("cannot print {}: it is encrypted", printed.name(span)))
                    .help("let Ansible print this file; Ambit can then read it, and keeps the secret as it stands there"));
            }
        }
        let lift = |text: String, (placeholder, clear): &(String, String)| text.replace(placeholder, clear);
        Ok((!self.secrets.is_empty()).then(|| {
            self.secrets.iter().filter(|(word, _)| word.len() >= DISTINCT).fold(text.to_owned(), lift)
        }))
    }

    /// Whether a part of the masked text stands for a secret.
    pub fn shows_in(&self, part: &str) -> bool {
        self.secrets.iter().any(|(placeholder, _)| part.contains(placeholder))
    }

    /// `text` without the secrets, for a message.
    pub fn hide(&self, text: String) -> String {
        self.secrets
            .iter()
            .filter(|(_, clear)| !clear.is_empty())
            .fold(text, |text, (placeholder, clear)| text.replace(clear, placeholder))
    }

    pub fn warning(&self, name: &str) -> Option<Diagnostic> {
        let message = format!(
            "what {name} has for {} is taken as unchanged, since that is encrypted",
            self.names.join(", ")
        );
        (!self.names.is_empty()).then(|| Diagnostic::warning(message))
    }
}

/// A printed line with secrets, and the change that it is a part of.
struct SecretLine<'a> {
    printed: &'a str,
    spans: &'a [Range<usize>],
    hunk: &'a Hunk,
    text: &'a str,
}

/// The words and signs of a part of `text`.
fn tokens(text: &str, range: Range<usize>) -> Vec<(&str, Range<usize>)> {
    let words = words(&text[range.clone()]);
    let placed = words.iter().zip(starts(&words, range.start)).map(|(word, at)| (*word, at..at + word.len()));
    placed.filter(|(word, _)| !word.trim().is_empty()).collect()
}

/// How many of `tokens` stand for `context`, which leads up to a secret: up to the longest end of it that they
/// have, as often as the context has that.
fn past(context: &[&str], tokens: &[&str]) -> Option<usize> {
    /// More would say no more about the place.
    const LONGEST: usize = 16;
    let find = |length: usize| {
        let end = &context[context.len() - length..];
        let earlier = context.windows(length).filter(|window| *window == end).count() - 1;
        let mut places = tokens.windows(length).enumerate().filter(|(_, window)| *window == end);
        places.nth(earlier).map(|(at, _)| at + length)
    };
    if context.is_empty() { Some(0) } else { (1..=context.len().min(LONGEST)).rev().find_map(find) }
}

impl SecretLine<'_> {
    /// The tokens before each secret, and after the last.
    fn contexts(&self) -> Vec<Vec<&str>> {
        let (first, last) = (self.spans[0].start, self.spans[self.spans.len() - 1].end);
        let starts =
            std::iter::once(line_start(self.printed, first)).chain(self.spans.iter().map(|span| span.end));
        let ends = self.spans.iter().map(|span| span.start).chain([line_end(self.printed, last)]);
        starts
            .zip(ends)
            .map(|(start, end)| tokens(self.printed, start..end).into_iter().map(|(word, _)| word).collect())
            .collect()
    }

    fn is_deleted(&self) -> bool {
        lines_in(self.text, self.hunk.after.clone()).count()
            < lines_in(self.printed, self.hunk.before.clone()).count()
    }

    /// Where the text has the secrets, in one of the `free` lines.
    fn locate(&self, free: &[Range<usize>]) -> Option<Vec<Range<usize>>> {
        let (text, contexts) = (self.text, self.contexts());
        let weight = |word: &&str| if word.starts_with(char::is_alphanumeric) { 3 } else { 1 };
        let likeness = |line: &Range<usize>| {
            let own = words(&text[line.clone()]);
            contexts.iter().flatten().filter(|word| own.contains(word)).map(weight).sum::<usize>()
        };
        let total = contexts.iter().flatten().map(weight).sum::<usize>();
        let above =
            lines_in(self.printed, self.hunk.before.start..line_start(self.printed, self.spans[0].start))
                .count();
        let expected = lines_in(text, self.hunk.after.clone())
            .nth(above)
            .map_or(self.hunk.after.start, |line| line.start);
        let is_candidate = |line: &&Range<usize>| {
            if total == 0 { self.hunk.after.contains(&line.start) } else { 2 * likeness(line) >= total }
        };
        let line = free
            .iter()
            .filter(is_candidate)
            .min_by_key(|line| (total - likeness(line), line.start.abs_diff(expected)))?;

        let (mut rest, mut ranges) = (line.start..line_end(text, line.start), Vec::<Range<usize>>::new());
        for context in &contexts[..self.spans.len()] {
            let (words, places): (Vec<_>, Vec<_>) = tokens(text, rest.clone()).into_iter().unzip();
            let count = past(context, &words)?;
            if let Some(previous) = ranges.last_mut() {
                previous.end = places.get(count.saturating_sub(context.len()))?.start.max(previous.start);
            }
            rest.start = count.checked_sub(1).map_or(rest.start, |last| places[last].end);
            ranges.push(rest.clone());
        }
        rest.end = self.last_line_end(rest.clone(), free);
        let (words, places): (Vec<_>, Vec<_>) = tokens(text, rest.clone()).into_iter().rev().unzip();
        let closing =
            past(&Vec::from_iter(contexts[self.spans.len()].iter().copied().rev()), &words).unwrap_or(0);
        ranges.last_mut()?.end = closing.checked_sub(1).map_or(rest.end, |first| places[first].start);
        Some(ranges.into_iter().map(|range| trimmed(text, range)).collect())
    }

    /// Where the last line of the last secret ends. A key has many, and its ciphertext tells about how long it is.
    fn last_line_end(&self, first: Range<usize>, free: &[Range<usize>]) -> usize {
        let span = &self.spans[self.spans.len() - 1];
        let least = parts(&self.printed[span.clone()]).map_or(0, |(_, least)| least);
        let (mut length, mut end) = (self.text[first.clone()].trim().len(), first.end);
        let below = lines_in(self.printed, span.end..self.hunk.before.end).count().saturating_sub(1);
        let spare = |from: usize| lines_in(self.text, from..self.hunk.after.end.max(from)).count() > below;
        let is_cut_short = length < least;
        for line in lines_in(self.text, first.end..self.text.len()).skip(1).take_while(|_| is_cut_short) {
            let content = self.text[line.clone()].trim();
            let is_needed = length < least || length + content.len() < least + BLOCK && spare(line.start);
            if !is_needed || !content.is_empty() && !free.contains(&line) {
                break;
            }
            (length, end) = (length + 1 + content.len(), line_end(self.text, line.start));
        }
        end
    }
}

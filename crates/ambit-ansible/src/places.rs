//! Where a deployed text has its secrets: where its words stand against just a placeholder of the print.

use std::ops::Range;

use ambit_base::source::{line_end, line_start, lines_in, next_line, trimmed};
use ambit_base::value::ansible::{CIPHER_BLOCK, is_encrypted, placeholder_parts};

use super::differences::{Difference, has_word, keeps_a_word};
use super::secrets::{Blanks, DISTINCT, has_placeholder, padding};

const VAULT_BLOCK: &str = "!vault |";

/// A range of a text, and the placeholder that it stands for.
#[derive(Clone)]
pub struct Place {
    pub range: Range<usize>,
    pub word: String,
}

/// The places in `text`, in order. All those of one placeholder have the same words.
pub fn places(text: &str, blanks: &Blanks, all: &[Difference]) -> Vec<Place> {
    let each = Vec::from_iter(blanks.spans.iter().map(|span| Blank::new(&blanks.printed, span)));
    let (mut places, mut done) = (Vec::<Place>::new(), 0);
    for one in all {
        let place = |blank| Some((blank, Blank::place(blank, text, one, all)?));
        let mut candidates = each.iter().filter(|blank| blank.word.len() >= DISTINCT);
        let Some((blank, range)) = candidates.find_map(place) else { continue };
        let range = blank.earliest(text, range, done, all);
        // Lines that have changed places would otherwise swap their secrets.
        let is_anothers = each.iter().any(|other| other.surrounds(text, &range))
            && !each.iter().any(|own| own.word == blank.word && own.surrounds(text, &range));
        let first = places.iter().find(|first| first.word == blank.word);
        let disagrees = first.is_some_and(|first| text[first.range.clone()] != text[range.clone()]);
        if range.start < done || is_anothers || disagrees {
            continue;
        }
        done = range.end;
        places.push(Place { range, word: blank.word.to_owned() });
    }
    places
}

/// Adds the places of the missing secrets whose lines have moved as they are, where a secret `is_known` by its words.
/// A ciphertext is so long that the comparison pairs neither its line nor the changed ones beside it with the print's.
/// Those are known by the words around their secrets.
pub fn add_moved(
    places: &mut Vec<Place>,
    text: &str,
    blanks: &Blanks,
    all: &[Difference],
    is_known: &dyn Fn(&str, &str) -> bool,
) {
    for Blank { word, before, after } in blanks.spans.iter().map(|span| Blank::new(&blanks.printed, span)) {
        if word.len() < DISTINCT || places.iter().any(|place| place.word == word) {
            continue;
        }
        let on_line = |part: Range<usize>, is_by_cipher: bool| {
            let start = line_start(text, part.start);
            let rest = text[start..line_end(text, part.start)].strip_prefix(before)?;
            let start = start + before.len();
            let known = rest
                .strip_suffix(after)
                .filter(|clear| is_by_cipher && has_word(before) && has_word(clear) || is_known(word, clear));
            let range = start..ciphertext_end(text, start).or(known.map(|clear| start + clear.len()))?;
            let is_free = |place: &Place| place.range.end <= range.start || range.end <= place.range.start;
            places.iter().all(is_free).then_some(range)
        };
        let range = all.iter().find_map(|one| {
            let is_by_cipher = text[one.typed.clone()].contains(VAULT_BLOCK);
            lines_in(text, one.typed.clone()).find_map(|part| on_line(part, is_by_cipher))
        });
        places.extend(range.map(|range| Place { range, word: word.to_owned() }));
    }
    places.sort_by_key(|place| place.range.start);
}

/// Whether `line` is like one on which the print has a secret, and has other words in its place.
pub fn is_like_a_secrets_line(line: &str, blanks: &Blanks) -> bool {
    let is_like = |span| {
        let Blank { before, after, .. } = Blank::new(&blanks.printed, span);
        let inner = line
            .trim()
            .strip_prefix(before.trim_start())
            .and_then(|rest| rest.strip_suffix(after.trim_end()));
        has_word(before) && inner.is_some_and(|inner| blanks.words().all(|word| !inner.contains(word)))
    };
    blanks.spans.iter().any(is_like)
}

/// Where the `!vault` block at `start` ends. Ansible's `to_yaml` prints a secret so, whatever its length is.
fn ciphertext_end(text: &str, start: usize) -> Option<usize> {
    if !text[start..].starts_with(VAULT_BLOCK) {
        return None;
    }
    let is_cipher = |line: &Range<usize>| {
        let line = &text[line.clone()];
        is_encrypted(line) || !line.is_empty() && line.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    let lines = lines_in(text, next_line(text, start)..text.len()).map(|line| trimmed(text, line));
    lines.take_while(is_cipher).last().map(|line| line.end)
}

/// One placeholder of a print.
struct Blank<'a> {
    word: &'a str,
    /// The rest of its line.
    before: &'a str,
    after: &'a str,
}

impl<'a> Blank<'a> {
    fn new(printed: &'a str, span: &Range<usize>) -> Self {
        let (start, end) = (line_start(printed, span.start), line_end(printed, span.end));
        Blank {
            word: &printed[span.clone()],
            before: &printed[start..span.start],
            after: &printed[span.end..end],
        }
    }

    /// Whether the line of `place` is this one's, but for the secret.
    fn surrounds(&self, text: &str, place: &Range<usize>) -> bool {
        text[line_start(text, place.start)..place.start] == *self.before
            && text[place.end..line_end(text, place.end)] == *self.after
    }

    /// What `one` of `all` differences has in its place.
    fn place(&self, text: &str, one: &Difference, all: &[Difference]) -> Option<Range<usize>> {
        // The comparison may pair the padding of the two, or tell it as a difference of its own.
        let (lead, tail) = one.printed.split_once(self.word.trim_end_matches('='))?;
        let may_be_padded = !has_placeholder(self.word);
        let tail = if may_be_padded { &tail[padding(tail)..] } else { tail };
        let rest = text[one.typed.clone()].strip_prefix(lead)?;
        let start = one.typed.end - rest.len();
        let is_alone = !has_word(self.before) && !has_word(self.after);
        if !is_alone && !has_word(lead) && !keeps_a_word(text, start, all) {
            return None;
        }
        if let Some(end) = ciphertext_end(text, start) {
            return Some(start..end);
        }
        let mut end = match self.last_line_end(text, start, all) {
            Some(end) => start + text[start..end].strip_suffix(self.after)?.len(),
            None => start + rest.strip_suffix(tail)?.len(),
        };
        if may_be_padded {
            end += padding(&text[end..]);
        }
        Some(trimmed(text, start..end)).filter(|place| !place.is_empty())
    }

    /// `place`, or the first from `start` on in a run of changed lines that are all like this one.
    /// Nothing tells which of those is new, and it is most often the last.
    fn earliest(
        &self,
        text: &str,
        mut place: Range<usize>,
        start: usize,
        all: &[Difference],
    ) -> Range<usize> {
        while has_word(self.before) && self.surrounds(text, &place) && !text[place.clone()].contains('\n') {
            let Some(end) = line_start(text, place.start).checked_sub(1) else { break };
            let first = line_start(text, end);
            let inner =
                text[first..end].strip_prefix(self.before).and_then(|rest| rest.strip_suffix(self.after));
            let Some(inner) = inner.filter(|inner| !inner.is_empty()) else { break };
            let above = first + self.before.len()..first + self.before.len() + inner.len();
            if above.start < start || !all.iter().any(|one| one.typed.contains(&above.start)) {
                break;
            }
            place = above;
        }
        place
    }

    /// Where a secret of several lines ends, such as a key. Its ciphertext tells about how long it is.
    fn last_line_end(&self, text: &str, start: usize, all: &[Difference]) -> Option<usize> {
        let (_, least) = placeholder_parts(self.word)?;
        let (mut length, mut end) = (line_end(text, start) - start, None);
        if length >= least {
            return None;
        }
        for line in lines_in(text, next_line(text, start)..text.len()) {
            let content = trimmed(text, line.clone());
            let is_added =
                all.iter().any(|one| one.typed.contains(&content.start) && content.end <= one.typed.end);
            let fits = length < least || length + content.len() < least + CIPHER_BLOCK + self.after.len();
            if !fits || !is_added && !content.is_empty() {
                break;
            }
            length += 1 + content.len();
            end = if content.is_empty() { end } else { Some(line_end(text, line.start)) };
        }
        end
    }
}

//! A text that Ansible has deployed, which has secrets where Ambit prints placeholders.
//!
//! Nothing here keeps a secret out of a message or a record: the whole text is private. This only lets the other edits
//! be read. Where the reader's own comparison sets words against just a placeholder, they are taken as unchanged.
//! A secret that is not found so may be anywhere, and then the data takes only what plainly is no secret.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::diff::words;
use ambit_base::source::{Named, line_end, line_start, lines_in, next_line, trimmed, whole_lines};
use ambit_base::value::Value;
use ambit_base::value::ansible::{CIPHER_BLOCK, placeholder_parts};
use ambit_read::{Compiled, Hold, Mode, Why};
use foldhash::HashSet;

use super::dormant::Openings;
use super::secrets::Blanks;

/// A shorter word that is made from a placeholder could also be a part of the text, so it stands in for nothing.
const DISTINCT: usize = 6;

const KEEP_IN_PLACE: &str =
    "keep each secret on its own line as the template has it, or make those edits in the data";

/// What a text has for the placeholders of its print. It has no `Debug`, which would show that.
#[derive(Clone, Default)]
pub struct Secrets {
    /// Each placeholder, and the words in its place.
    found: Vec<(String, String)>,
    names: Vec<String>,
    /// Whether the print has a secret that the text lacks, or has in some other place.
    pub is_displaced: bool,
    has_doubts: bool,
    /// The edits that may have a secret in them, in the text with its placeholders.
    pub held: Vec<Hold>,
    /// The words that only those edits have.
    strays: Vec<String>,
}

/// Where a text differs from its print.
struct Difference {
    printed: String,
    typed: Range<usize>,
}

/// All that sets `text` apart from the print of `data`, by words.
fn differences(template: &Compiled, text: Named, data: &Value) -> Result<Vec<Difference>> {
    let all = [Hold { range: 0..text.text.len() + 1, why: Why::Asked }];
    let revised = template.revise(text, data, data, Mode { held: &all, accepts_loss: true, ..Mode::SYNC })?;
    let whole = || vec![Difference { printed: String::new(), typed: 0..text.text.len() }];
    if revised.text != text.text {
        return Ok(whole());
    }
    let each = revised.overrides.into_iter();
    let each = each.map(|one| Some(Difference { typed: one.at?..one.at? + one.new.len(), printed: one.old }));
    Ok(each.collect::<Option<_>>().unwrap_or_else(whole))
}

/// The lines of `text` that have words which are neither `printed` nor in one of `all` differences.
fn comments(printed: &str, text: &str, all: &[Difference]) -> Vec<Difference> {
    let packed = |line: &str| String::from_iter(line.split_whitespace());
    let known = HashSet::from_iter(printed.lines().map(packed));
    let mut comments = Vec::new();
    for line in lines_in(text, 0..text.len()) {
        let first = all.partition_point(|one| one.typed.end <= line.start);
        let differs = all.get(first).is_some_and(|one| one.typed.start < line.end);
        if !differs && !known.contains(&packed(&text[line.clone()])) {
            comments.push(Difference { printed: String::new(), typed: line });
        }
    }
    comments
}

/// The words that `text` has only where it is `held`, and that are not `printed`.
fn words_only_in(held: &[Hold], text: &str, printed: &str) -> Vec<String> {
    let is_held = |line: &Range<usize>| {
        held.iter().any(|hold| hold.range.contains(&line.start) && hold.range.end >= line.end)
    };
    let (inside, outside): (Vec<_>, Vec<_>) = lines_in(text, 0..text.len()).partition(is_held);
    let mut known = HashSet::from_iter(words(printed));
    known.extend(outside.into_iter().flat_map(|line| words(&text[line])));
    let inside = inside.into_iter().flat_map(|line| words(&text[line]));
    inside.filter(|word| has_word(word) && known.insert(word)).map(str::to_owned).collect()
}

fn has_word(text: &str) -> bool {
    text.contains(char::is_alphanumeric)
}

/// Whether `part` stands in `text`, and not just inside a longer word.
fn stands_in(text: &str, part: &str) -> bool {
    text.match_indices(part).any(|(at, _)| {
        !text[..at].ends_with(char::is_alphanumeric)
            && !text[at + part.len()..].starts_with(char::is_alphanumeric)
    })
}

/// Whether `typed` has a line of the secret `clear`, or a long word of it. Either may have gained a typo since.
fn copies(typed: &str, clear: &str) -> bool {
    if clear.lines().any(|line| has_word(line) && stands_in(typed, line.trim())) {
        return true;
    }
    let has_word_of = |text: &str, other: &str| {
        words(other).into_iter().any(|word| word.len() >= DISTINCT && has_word(word) && text.contains(word))
    };
    has_word_of(typed, clear) || has_word_of(clear, typed)
}

/// Whether the line at `pos` has a word outside of `all` differences. If not, it may as well be any other line.
fn keeps_a_word(text: &str, pos: usize, all: &[Difference]) -> bool {
    let (mut start, end) = (line_start(text, pos), line_end(text, pos));
    let first = all.partition_point(|one| one.typed.end < start);
    for one in all[first..].iter().take_while(|one| one.typed.start <= end) {
        if has_word(&text[start..one.typed.start.max(start)]) {
            return true;
        }
        start = one.typed.end.clamp(start, end);
    }
    has_word(&text[start..end])
}

/// Whether the first word of `line` is outside of `all` differences.
fn keeps_first_word(text: &str, line: &Range<usize>, all: &[Difference]) -> bool {
    let Some(offset) = text[line.clone()].find(char::is_alphanumeric) else { return false };
    !all.iter().any(|one| one.typed.contains(&(line.start + offset)))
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
        let (lead, tail) = one.printed.split_once(self.word)?;
        let rest = text[one.typed.clone()].strip_prefix(lead)?;
        let start = one.typed.end - rest.len();
        let is_alone = !has_word(self.before) && !has_word(self.after);
        if !is_alone && !has_word(lead) && !keeps_a_word(text, start, all) {
            return None;
        }
        let end = match self.last_line_end(text, start, all) {
            Some(end) => start + text[start..end].strip_suffix(self.after)?.len(),
            None => start + rest.strip_suffix(tail)?.len(),
        };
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

impl Secrets {
    /// The secrets of a `text` that was printed from `data`, and the text with placeholders for them.
    pub fn find(template: &Compiled, text: Named, data: &Value) -> Result<Option<(Secrets, String)>> {
        let blanks = Blanks::of(template, data)?;
        let openings = Openings::of(template, data, &blanks.printed);
        if blanks.spans.is_empty() && openings.is_none() {
            return Ok(None);
        }
        let mut secrets = Secrets::default();
        let all = differences(template, text, data)?;
        let plain = secrets.take_out(text.text, &blanks, &all);
        let lacks = |word: &str| plain.matches(word).count() < blanks.printed.matches(word).count();
        secrets.is_displaced = blanks.words().any(lacks);
        let rest = differences(template, Named { text: &plain, ..text }, data)?;
        secrets.held = secrets.doubtful(&plain, &blanks, openings.as_ref(), &rest);
        secrets.has_doubts = !secrets.held.is_empty();
        // A comment is no difference, but a loop may still take it for an item. To hold it changes nothing else.
        let comments = comments(&blanks.printed, &plain, &rest);
        secrets.held.extend(secrets.doubtful(&plain, &blanks, openings.as_ref(), &comments));
        secrets.strays = words_only_in(&secrets.held, &plain, &blanks.printed);
        Ok(Some((secrets, plain)))
    }

    fn take_out(&mut self, text: &str, blanks: &Blanks, all: &[Difference]) -> String {
        let each = Vec::from_iter(blanks.spans.iter().map(|span| Blank::new(&blanks.printed, span)));
        let (mut plain, mut done) = (String::new(), 0);
        for one in all {
            let place = |blank| Some((blank, Blank::place(blank, text, one, all)?));
            let mut candidates = each.iter().filter(|blank| blank.word.len() >= DISTINCT);
            let Some((blank, place)) = candidates.find_map(place) else { continue };
            let place = blank.earliest(text, place, done, all);
            // Lines that have changed places would otherwise swap their secrets.
            let is_anothers = each.iter().any(|other| other.surrounds(text, &place))
                && !each.iter().any(|own| own.word == blank.word && own.surrounds(text, &place));
            let clear = &text[place.clone()];
            let known = self.found.iter().find(|(word, _)| word == blank.word);
            if place.start < done || is_anothers || known.is_some_and(|(_, first)| first != clear) {
                continue;
            }
            self.found.push((blank.word.to_owned(), clear.to_owned()));
            self.names.push(blanks.name(blank.word));
            plain.extend([&text[done..place.start], blank.word]);
            done = place.end;
        }
        self.names.sort();
        self.names.dedup();
        plain + &text[done..]
    }

    /// Those of `all` differences from which the data must take nothing.
    fn doubtful(
        &self,
        text: &str,
        blanks: &Blanks,
        openings: Option<&Openings>,
        all: &[Difference],
    ) -> Vec<Hold> {
        let has_blank = |part: &str| blanks.words().any(|word| part.contains(word));
        let is_doubtful = |one: &&Difference| {
            let typed = &text[one.typed.clone()];
            if self.found.iter().any(|(_, clear)| copies(typed, clear)) {
                return true;
            }
            let mut lines = lines_in(text, one.typed.clone()).map(|part| whole_lines(text, part));
            if let Some(openings) = openings
                && lines.any(|line| !keeps_first_word(text, &line, all) && !openings.identify(&text[line]))
            {
                return true;
            }
            // Any word may be the secret that is missing from its place.
            let is_number = |part: &str| Value::number(part).is_some();
            let is_plain =
                is_number(&one.printed) && is_number(typed) && keeps_a_word(text, one.typed.start, all);
            self.is_displaced && !typed.trim().is_empty() && !is_plain
        };
        let mut doubtful = Vec::from_iter(all.iter().filter(is_doubtful));
        // A secret that may only have moved must not take its item or its option out of the data.
        if !doubtful.is_empty() {
            doubtful.extend(all.iter().filter(|one| has_blank(&one.printed)));
        }
        let hold = |one: &Difference| {
            let lines = whole_lines(text, one.typed.clone());
            let range = lines.start..lines.end.max(lines.start + 1);
            Hold { range, why: Why::ReadOnly("perhaps write a secret in clear".to_owned()) }
        };
        doubtful.into_iter().map(hold).collect()
    }

    /// Fails if the reading of the text has brought a word of the held edits from `old` into `new` all the same.
    /// The search may take a held line along with its neighbours, so it does not have the last word.
    pub fn check(&self, old: &Value, new: &Value) -> Result<()> {
        if self.strays.is_empty() {
            return Ok(());
        }
        // JSON would join the letter of an escape to the next word.
        let [old, new] = [old, new].map(|data| data.to_string().replace("\\n", " ").replace("\\t", " "));
        let [old, new] = [&old, &new].map(|data| HashSet::from_iter(words(data)));
        if self.strays.iter().any(|word| new.contains(word.as_str()) && !old.contains(word.as_str())) {
            return Err(
                Diagnostic::mismatch("an edit may put a secret into the data in clear").help(KEEP_IN_PLACE)
            );
        }
        Ok(())
    }

    /// `text`, which shows `data`, with the secrets in their places. Fails if it needs one that was not found.
    pub fn put_back(&self, template: &Compiled, data: &Value, text: &str) -> Result<Option<String>> {
        let blanks = Blanks::of(template, data)?;
        let is_missing = |word: &&str| {
            let is_there =
                if word.len() < DISTINCT { words(text).contains(word) } else { text.contains(word) };
            is_there && self.found.iter().all(|(known, _)| known != word)
        };
        if let Some(word) = blanks.words().find(is_missing) {
            return Err(Diagnostic::mismatch(format!("cannot print {}: it is encrypted", blanks.name(word)))
                .quoting_nothing()
                .help("let Ansible print this file; Ambit can then read it, and keeps the secret as it stands there"));
        }
        let put = |text: String, (word, clear): &(String, String)| text.replace(word, clear);
        Ok((!self.found.is_empty()).then(|| self.found.iter().fold(text.to_owned(), put)))
    }

    /// What the person should know when the text called `name` is read.
    pub fn warnings(&self, name: &str) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        if !self.names.is_empty() {
            let names = self.names.join(", ");
            let message =
                format!("what {name} has for {names} is taken as unchanged, since that is encrypted");
            warnings.push(Diagnostic::warning(message).quoting_nothing());
        }
        if self.has_doubts {
            let message =
                format!("{name} may have a secret where the template prints none, so some edits stay in it");
            warnings.push(Diagnostic::warning(message).quoting_nothing().help(KEEP_IN_PLACE));
        }
        warnings
    }
}

/// Whether `new` prints a secret that `old` does not, which only Ansible can bring into a text.
pub fn prints_new_secret(template: &Compiled, new: &Value, (former, old): (&Compiled, &Value)) -> bool {
    let (Ok(new), Ok(old)) = (Blanks::of(template, new), Blanks::of(former, old)) else { return false };
    let known = HashSet::from_iter(old.words());
    new.words().any(|word| !known.contains(word))
}

//! A text that Ansible has deployed, which has secrets where Ambit prints placeholders.
//!
//! Nothing here keeps a secret out of a message or a record: the whole text is private. This only lets the other edits
//! be read. What stands in the place of a secret is taken as unchanged. A secret that is not found so may be anywhere,
//! and then the data takes only what plainly is no secret.
//!
//! Lines do not tell whose a secret is, as the blocks of two items look alike. So the text is read once on trial, and
//! the data that this gives shows which places belong to other placeholders, and which edits must be held back.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::diff::words;
use ambit_base::source::{Named, lines_in, whole_lines};
use ambit_base::value::{Path, Value};
use ambit_read::checker::culprits_of;
use ambit_read::{Compiled, Hold, Mode, Why, covers};
use foldhash::{HashMap, HashSet};

use super::differences::{Difference, comments, differences, has_word, keeps_a_word, keeps_first_word};
use super::dormant::Openings;
use super::exposure::{exposed, refuse_exposure};
use super::folds::Folds;
use super::losses::Hideouts;
use super::memory::Memory;
use super::owners::{Owners, Sameness};
use super::pieces::has_inner_piece;
use super::places::{Place, add_moved, is_like_a_secrets_line, places};
use super::secrets::{Blanks, DISTINCT};
use super::spills::spilled;

const KEEP_IN_PLACE: &str =
    "keep each secret on its own line as the template has it, or make those edits in the data";
const BY_HAND: &str =
    "add, rename or remove such an item in the data, with `ansible-vault encrypt_string` for a new secret";

/// The bytes on each side of an edit in which a piece of a secret may begin or end. A key's lines have 64 to 76, and
/// without a bound a line with many edits would be searched whole for each.
const AROUND: usize = 80;

/// What a text has for the placeholders of its print. It has no `Debug`, which would show that.
#[derive(Clone, Default)]
pub struct Secrets {
    /// Each placeholder, and the words in its place.
    found: Vec<(String, String)>,
    sameness: Sameness,
    hideouts: Hideouts,
    pub folds: Folds,
    names: Vec<String>,
    /// Whether the print has a secret that the text lacks, or has in some other place.
    pub is_displaced: bool,
    has_doubts: bool,
    /// Whether an edit is held back as it would write a new secret, lose an old one, or give that to another item.
    has_suspects: bool,
    /// The edits that may have a secret in them, in the text with its placeholders.
    pub held: Vec<Hold>,
    /// The words that only those edits have.
    strays: Vec<String>,
}

/// A text, and all that is known of it before its secrets are found.
struct Search<'a> {
    template: &'a Compiled,
    text: Named<'a>,
    data: &'a Value,
    memory: &'a Memory,
    is_foreign: bool,
    blanks: Blanks,
    openings: Option<Openings>,
}

/// A text with placeholders in some places.
struct Attempt {
    secrets: Secrets,
    plain: String,
    differences: Vec<Difference>,
}

impl Attempt {
    fn mode(&self, is_foreign: bool) -> Mode<'_> {
        Mode { held: &self.secrets.held, accepts_loss: true, is_foreign, ..Mode::SYNC }
    }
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

impl Search<'_> {
    fn run(&self) -> Result<Attempt> {
        let text = self.text.text;
        let all = differences(self.template, self.text, self.data)?;
        let mut places = places(text, &self.blanks, &all);
        self.memory.recognise(&mut places, text, &self.blanks);
        add_moved(&mut places, text, &self.blanks, &all, &|word, clear| self.memory.is_last(word, clear));
        let mut attempt = self.attempt(&places)?;
        // Later syncs read even an adopted text as edits, and must find the places that this one records.
        let mut read = self.read(&attempt, false);
        let corrected = read.as_ref().and_then(|new| self.with_owners(&places, &attempt, new));
        if let Some(places) = &corrected {
            attempt = self.attempt(places)?;
        }
        if corrected.is_some() || self.is_foreign {
            read = self.read(&attempt, self.is_foreign);
        }
        // Each turn holds one more edit, or all of them.
        let mut suspects = Vec::new();
        while let Some(new) = read {
            let mut faults = attempt.secrets.faults(self.data, &new);
            faults.extend(exposed(self.template, self.data, &new));
            faults.extend(spilled(self.template, self.data, &new));
            if faults.is_empty() {
                break;
            }
            let mut culprits = self.culprits(&attempt, &faults);
            culprits.retain(|culprit| !suspects.contains(culprit));
            let is_last = culprits.is_empty();
            suspects.extend(culprits);
            suspects.extend(is_last.then(|| 0..attempt.plain.len() + 1));
            self.hold(&mut attempt, &suspects);
            read = if is_last { None } else { self.read(&attempt, self.is_foreign) };
        }
        Ok(attempt)
    }

    fn attempt(&self, places: &[Place]) -> Result<Attempt> {
        let (text, blanks) = (self.text.text, &self.blanks);
        let (mut secrets, mut plain, mut done) = (Secrets::default(), String::new(), 0);
        for Place { range, word } in places {
            secrets.found.push((word.clone(), text[range.clone()].to_owned()));
            secrets.names.push(blanks.name(word));
            plain.extend([&text[done..range.start], word]);
            secrets.folds.add(&plain, &text[range.clone()]);
            done = range.end;
        }
        plain += &text[done..];
        secrets.names.sort();
        secrets.names.dedup();
        secrets.sameness = self.memory.sameness(&secrets.found);
        let unknown = secrets.found.iter().filter(|(word, _)| !secrets.sameness.contains_key(word));
        secrets.hideouts = Hideouts {
            is_overwritten: secrets.sameness.values().any(|is_same| !is_same),
            unknown: unknown.map(|(_, clear)| clear.clone()).collect(),
        };
        // A text that the template never printed may have a stranger in an item's place, who must not get its password.
        for (word, _) in secrets.found.iter().filter(|_| self.is_foreign) {
            secrets.sameness.entry(word.clone()).or_insert(false);
        }
        let lacks = |word: &str| plain.matches(word).count() < blanks.printed.matches(word).count();
        secrets.is_displaced = blanks.words().any(lacks);
        let differences = differences(self.template, Named { text: &plain, ..self.text }, self.data)?;
        let mut attempt = Attempt { secrets, plain, differences };
        self.hold(&mut attempt, &[]);
        attempt.secrets.has_doubts = attempt
            .secrets
            .held
            .iter()
            .any(|hold| attempt.differences.iter().any(|one| covers(&hold.range, &one.typed)));
        Ok(attempt)
    }

    /// Holds the edits that may have a secret in them, and those that meet the `suspects`.
    fn hold(&self, Attempt { secrets, plain, differences }: &mut Attempt, suspects: &[Range<usize>]) {
        secrets.held = self.doubtful(secrets, plain, differences, suspects);
        secrets.has_suspects = !suspects.is_empty();
        // With a secret astray, the one in an item's place may be another's, unless the record knows it.
        for (word, _) in secrets.found.iter().filter(|_| !secrets.held.is_empty()) {
            secrets.sameness.entry(word.clone()).or_insert(false);
        }
        // A comment is no difference, but a loop may still take it for an item. To hold it changes nothing else.
        let comments = comments(&self.blanks.printed, plain, differences);
        let more = self.doubtful(secrets, plain, &comments, suspects);
        secrets.held.extend(more);
        secrets.strays = words_only_in(&secrets.held, plain, &self.blanks.printed);
    }

    /// Those of `all` differences from which the data must take nothing.
    fn doubtful(
        &self,
        secrets: &Secrets,
        text: &str,
        all: &[Difference],
        suspects: &[Range<usize>],
    ) -> Vec<Hold> {
        let has_blank = |part: &str| self.blanks.words().any(|word| part.contains(word));
        let lines_of = |one: &Difference| {
            let lines = whole_lines(text, one.typed.clone());
            lines.start..lines.end.max(lines.start + 1)
        };
        let may_be_secret = |line: &str| {
            let is_unknown = self.openings.as_ref().is_some_and(|openings| !openings.identify(line));
            is_unknown || is_like_a_secrets_line(line, &self.blanks)
        };
        let mut known = self.memory.clone();
        secrets.found.iter().for_each(|(_, clear)| known.note(clear));
        let recorded = self.memory.sameness(&secrets.found);
        let overwritten =
            Vec::from_iter(recorded.iter().filter(|(_, is_same)| !**is_same).map(|(word, _)| word));
        let is_doubtful = |one: &&Difference| {
            let typed = &text[one.typed.clone()];
            if suspects.iter().any(|suspect| covers(&lines_of(one), suspect)) {
                return true;
            }
            // Where a secret has changed, nothing tells where it begins, and a part of it may pass for its neighbour.
            let line = &text[whole_lines(text, one.typed.clone())];
            if overwritten.iter().any(|word| line.contains(word.as_str())) {
                return true;
            }
            if self.copies_secret(one, text, &known, secrets) {
                return true;
            }
            let lines = lines_in(text, one.typed.clone()).map(|part| whole_lines(text, part));
            if lines.filter(|line| !keeps_first_word(text, line, all)).any(|line| may_be_secret(&text[line]))
            {
                return true;
            }
            // Any word may be the secret that is missing from its place.
            let is_number = |part: &str| Value::number(part).is_some();
            let is_plain =
                is_number(&one.printed) && is_number(typed) && keeps_a_word(text, one.typed.start, all);
            secrets.is_displaced && !typed.trim().is_empty() && !is_plain
        };
        let mut doubtful = Vec::from_iter(all.iter().filter(is_doubtful));
        // A new secret on a line that is held may have been typed into another too.
        let mut unknown = HashSet::from_iter(doubtful.iter().flat_map(|one| words(&text[one.typed.clone()])));
        words(&self.blanks.printed).iter().for_each(|word| _ = unknown.remove(word));
        unknown.retain(|word| has_word(word) && Value::number(word).is_none());
        let repeats =
            |one: &&Difference| words(&text[one.typed.clone()]).iter().any(|word| unknown.contains(word));
        doubtful.extend(all.iter().filter(repeats));
        // A secret that may only have moved must not take its item or its option out of the data.
        if !doubtful.is_empty() {
            doubtful.extend(all.iter().filter(|one| has_blank(&one.printed)));
        }
        let why = Why::ReadOnly("perhaps write a secret in clear, or give one to another item".to_owned());
        doubtful.into_iter().map(|one| Hold { range: lines_of(one), why: why.clone() }).collect()
    }

    /// Whether `one` difference brings a piece of a secret into its lines of `text`.
    fn copies_secret(&self, one: &Difference, text: &str, known: &Memory, secrets: &Secrets) -> bool {
        // The comparison may pair a secret's punctuation with the print's, so the typed words alone do not show it.
        let (lines, Range { start, end }) = (whole_lines(text, one.typed.clone()), one.typed.clone());
        let before =
            &text[text.floor_char_boundary(start.saturating_sub(AROUND)).max(lines.start).min(start)..start];
        let after = &text[end..text.ceil_char_boundary(end + AROUND).min(lines.end).max(end)];
        // The letters of a placeholder are nobody's edit.
        let [printed, typed] = [&one.printed, &text[start..end]]
            .map(|part| self.blanks.words().fold(part.to_owned(), |part, word| part.replace(word, "")));
        known.is_gained(&[before, &printed, after].concat(), &[before, &typed, after].concat())
            || secrets.found.iter().any(|(_, clear)| has_inner_piece(&typed, clear))
    }

    /// The data that the edits give, if there are any. A text that fails here is left to the real reading, and its check.
    fn read(&self, attempt: &Attempt, is_foreign: bool) -> Option<Value> {
        attempt.differences.first()?;
        let text = Named { text: &attempt.plain, ..self.text };
        Some(self.template.parse(text, Some(self.data), attempt.mode(is_foreign)).ok()?.value)
    }

    /// The edits that have brought about the values at `ids`.
    fn culprits(&self, attempt: &Attempt, ids: &[Path]) -> Vec<Range<usize>> {
        let text = Named { text: &attempt.plain, ..self.text };
        let causes = self.template.causes(text, self.data, attempt.mode(self.is_foreign)).unwrap_or_default();
        ids.iter().flat_map(|id| culprits_of(id, &causes)).map(|cause| cause.spot.range.clone()).collect()
    }

    /// The `places`, each with the placeholder of the item that has it in `new`, if that changes any.
    fn with_owners(&self, places: &[Place], attempt: &Attempt, new: &Value) -> Option<Vec<Place>> {
        let restored = Owners::new(self.data, new, &attempt.secrets.sameness).restored()?;
        // The prints also pair the words that are only made from placeholders.
        let (wrong, right) =
            (Blanks::of(self.template, new).ok()?, Blanks::of(self.template, &restored).ok()?);
        let renamed = HashMap::from_iter(wrong.words().zip(right.words()));
        let mut clears = HashMap::default();
        let place = |Place { range, word }: &Place| {
            let (word, clear) =
                (renamed.get(&**word).copied().unwrap_or(word), &self.text.text[range.clone()]);
            // One placeholder for two secrets would put the first in the place of both.
            let is_one = *clears.entry(word.to_owned()).or_insert(clear) == clear;
            is_one.then(|| Place { range: range.clone(), word: word.to_owned() })
        };
        places.iter().map(place).collect()
    }
}

impl Secrets {
    /// The secrets of a `text` that shows `data`, and the text with placeholders for them.
    /// It `is_foreign` if it will be read as one that the template never printed.
    pub fn find(
        template: &Compiled,
        text: Named,
        data: &Value,
        memory: &Memory,
        is_foreign: bool,
    ) -> Result<Option<(Secrets, String)>> {
        let blanks = Blanks::of(template, data)?;
        let openings = Openings::of(template, data, &blanks.printed);
        if blanks.spans.is_empty() && openings.is_none() && !memory.is_in(text.text) {
            return Ok(None);
        }
        let Attempt { secrets, plain, .. } =
            Search { template, text, data, memory, is_foreign, blanks, openings }.run()?;
        Ok(Some((secrets, plain)))
    }

    /// Whether the last sync found other words in a place, though the vault has not changed.
    pub fn is_overwritten(&self) -> bool {
        self.hideouts.is_overwritten
    }

    /// The paths at which a ciphertext may have changed its owner, or be lost, on the way from `old` to `new`.
    fn faults(&self, old: &Value, new: &Value) -> Vec<Path> {
        [Owners::new(old, new, &self.sameness).faults(), self.hideouts.faults(old, new)].concat()
    }

    /// Adds the secrets that were found to `memory`.
    pub fn remember(&self, memory: &mut Memory) {
        for (word, clear) in &self.found {
            memory.note(clear);
            // Where owners are in doubt, the record would vouch for a guess at the next sync.
            if !self.has_suspects {
                memory.note_place(word, clear);
            }
        }
    }

    /// Fails if the reading of the text has made `new` of `old` against the rules all the same. The search may take a
    /// held line along with its neighbours, and may read otherwise than on trial, so it does not have the last word.
    pub fn check(&self, template: &Compiled, old: &Value, new: &Value) -> Result<()> {
        if old.is_shared_with(new) {
            return Ok(());
        }
        refuse_exposure(template, old, new)?;
        if !self.faults(old, new).is_empty() {
            return Err(
                Diagnostic::mismatch("an edit may give a secret to another item, or lose one").help(BY_HAND)
            );
        }
        if !spilled(template, old, new).is_empty() {
            return Err(Diagnostic::mismatch("an edit may put a part of a secret into the value beside it")
                .help("make that edit in the data"));
        }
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
        if self.is_overwritten() {
            let message =
                format!("{name} has changed where it has a secret, and the next deploy will undo that");
            let help = "make that change in the data: a value that has a secret in it takes no edits";
            warnings.push(Diagnostic::warning(message).quoting_nothing().help(help));
        }
        if self.has_doubts {
            let message =
                format!("{name} may have a secret where the template prints none, so some edits stay in it");
            warnings.push(Diagnostic::warning(message).quoting_nothing().help(KEEP_IN_PLACE));
        }
        if self.has_suspects {
            let message = format!(
                "an edit to {name} may lose a secret, write a secret in clear, or give one to another item, so it stays in the text"
            );
            warnings.push(Diagnostic::warning(message).quoting_nothing().help(BY_HAND));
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

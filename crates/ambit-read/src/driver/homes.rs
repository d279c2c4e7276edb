//! Finds each edit its home, from the top of the text down.
//!
//! A hunk is offered to the template whole, in ever wider windows. If none takes it, its lines are offered,
//! and then the words of a line. What is left is an override.

use std::cell::OnceCell;
use std::ops::Range;

use ambit_base::diff::{self, Hunk};
use ambit_base::source::{line_start, next_line, whole_lines};
use ambit_base::value::Value;
use ambit_template::ir::{Event, NodeKind, Sort};
use foldhash::HashSet;

use super::misfit::Misfit;
use super::searches::Searches;
use super::{Driver, History, Keeps};
use crate::checker;
use crate::edit::candidate::Candidate;
use crate::edit::refuted::Refuted;
use crate::edit::script::{Kind, LineEdit, Script};
use crate::edit::site::{Offer, Placed};
use crate::edit::{Edit, Home, meet};
use crate::hold::{Hold, Why, covers};
use crate::matcher::{Best, Match, Rank, Request};

/// An item or branch of up to so many bytes is matched anew for one edit in it. Edits that belong together,
/// such as the first and the last line of a branch, are seldom a few hundred lines apart.
pub const WIDEST: usize = 16 << 10;
/// So many untouched lines on each side let the matcher undo the slide of a diff over `}` and blank lines.
pub const CONTEXT: usize = 3;
/// So many changed lines of a hunk are tried together, as those of a switched branch have to be.
const GROUP: usize = 16;
/// A line with more changes than this was rewritten, and they are not tried in all combinations.
const FEW_WORDS: usize = 8;

/// The homes of all edits.
#[derive(Default)]
pub struct Found {
    pub placed: Placed,
    /// What looks like a comment in the typed text, and had to be read as a value.
    pub swallowed: Vec<Range<usize>>,
    /// New values that are words, where their siblings are numbers.
    pub unlike: Vec<Range<usize>>,
    /// The edits that have a reading which fails a check.
    pub holds: Vec<Hold>,
    /// The effort of the searches that have found a reading.
    pub effort: usize,
}

pub struct Homes<'a> {
    script: &'a Script<'a>,
    refuted: &'a Refuted,
    searches: &'a Searches,
    /// The typed lines that are to reach the data, whatever follows from that.
    taken: Option<Range<usize>>,
    request: Request<'a>,
    keeps: Keeps,
    /// The third law holds only between a text and the data that it was printed from.
    is_lawful: bool,
    refuses_typos: bool,
    guards_copies: bool,
    /// Code may run on over a `;`. Where lines can be kept, that is the last resort.
    may_run_on: bool,
    /// The words that are typed in place of values which other lines may show too.
    renamed: OnceCell<HashSet<&'a str>>,
    rivals: usize,
    found: Found,
    /// The effort of the searches that have failed.
    wasted: usize,
}

/// Edits as they were typed, and with the person's comments set apart if there are any.
struct Variants {
    raw: Vec<Edit>,
    masked: Vec<Edit>,
    /// The printed lines that stand as comments.
    commented: Vec<Range<usize>>,
}

type Taken<'a> = (Offer<'a>, Best);

impl<'a> Homes<'a> {
    pub fn new(
        driver: &Driver<'a>,
        script: &'a Script<'a>,
        (refuted, searches): (&'a Refuted, &'a Searches),
        taken: Option<Range<usize>>,
    ) -> Self {
        let (request, keeps, rivals) = (driver.request(), driver.mode.keeps, driver.rivals());
        Homes {
            script,
            refuted,
            searches,
            taken,
            request,
            keeps,
            is_lawful: driver.wants_data,
            refuses_typos: driver.mode.history == History::Edited,
            guards_copies: driver.wants_data && !driver.mode.may_be_merged,
            may_run_on: keeps == Keeps::Nothing,
            renamed: OnceCell::new(),
            rivals,
            found: Found::default(),
            wasted: 0,
        }
    }

    pub fn find(mut self) -> Result<Found, Box<Misfit<'a>>> {
        let mut next = 0;
        while next < self.script.hunks.len() {
            next = match self.place_hunks(next) {
                Some(after) => after,
                None => match self.place_lines(next) {
                    Ok(()) => next + 1,
                    Err(misfit) if self.keeps == Keeps::Edits => return Err(misfit),
                    Err(misfit) => return self.place_all().ok_or(misfit),
                },
            };
        }
        Ok(self.found)
    }

    /// Before a refusal, all edits are offered at once, however far apart they are.
    fn place_all(mut self) -> Option<Found> {
        let (script, all) = (self.script, 0..self.script.hunks.len());
        (self.found, self.request.spent) = (Found::default(), self.wasted);
        let (range, variants) = (0..script.printed().len(), self.variants_of_hunks(all.clone()));
        let is_own = |line: &LineEdit| line.kind == Kind::Insert && script.is_stray(&line.typed);
        let home =
            |line: &LineEdit| line.edit().with_home(if is_own(line) { Home::Text } else { Home::Data });
        let but_own = Vec::from_iter(all.flat_map(|hunk| script.lines(hunk)).map(home));
        for may_run_on in [self.may_run_on, true].into_iter().take(if self.may_run_on { 1 } else { 2 }) {
            self.may_run_on = may_run_on;
            let has_own = !but_own.iter().all(Edit::is_data);
            if self.take(range.clone(), &variants) || has_own && self.take_as_is(range.clone(), &but_own) {
                return Some(self.found);
            }
        }
        self.take_unlike_siblings(range, &variants.raw).then_some(self.found)
    }

    /// Offers added lines with no regard to the sorts of their siblings, so that `vlan 10-20` can follow `vlan 5`.
    /// Digits among letters are a slip, as in `15o0`.
    fn take_unlike_siblings(&mut self, range: Range<usize>, edits: &[Edit]) -> bool {
        let only_adds = self.keeps == Keeps::Nothing
            && self.is_lawful
            && edits.iter().all(|edit| edit.printed.is_empty());
        let request = Request { keep_sorts: false, ..self.request };
        let Some(((offer, best), old)) =
            only_adds.then(|| self.read(range, edits, request)).flatten().zip(request.guide)
        else {
            return false;
        };
        let is_unlike = |event: &&Event| {
            let is_hole =
                Match::has_node(event) && matches!(request.module.node(event.node).kind, NodeKind::Hole(_));
            let siblings = is_hole.then(|| old.siblings[event.node as usize]).flatten();
            let is_added = offer.data_edits().any(|(_, added)| meet(&added, &event.range()));
            is_added
                && siblings.is_some_and(|siblings| matches!(siblings.sort, Sort::Int | Sort::Float))
                && Value::number(&offer.text[event.range()]).is_none()
        };
        let unlike = Vec::from_iter(
            best.taken.events.iter().filter(is_unlike).map(|event| offer.shifts.range(event.range())),
        );
        let is_slip = |word: &str| {
            word.is_empty()
                || word.contains(' ')
                || word.contains(char::is_numeric) && word.contains(char::is_alphabetic)
        };
        if unlike.is_empty() || unlike.iter().any(|word| is_slip(&self.script.typed[word.clone()])) {
            return false;
        }
        self.found.unlike = unlike;
        self.found.placed.accept(offer, best);
        true
    }

    /// Places the hunk `first` whole, with as many after it as it takes. Returns the one after those.
    fn place_hunks(&mut self, first: usize) -> Option<usize> {
        let (hunks, mut tried) = (&self.script.hunks, 0..0);
        let script = self.script;
        let is_stray = |hunk: &Hunk| script.is_stray(&hunk.after);
        let windows =
            self.windows(hunks[first].before.clone(), hunks.get(first + 1).map(|next| next.before.clone()));
        // The draft has found no exact reading of a stray hunk, however wide the window. But it lets no value gain lines.
        for (width, mut range) in
            windows.take(if is_stray(&hunks[first]) { 2 } else { usize::MAX }).enumerate()
        {
            let mut end = first + 1;
            loop {
                range = self.found.placed.window(&self.request, self.script, range).0;
                let Some(next) = hunks
                    .get(end)
                    .filter(|next| next.before.start < range.end || next.before == (range.end..range.end))
                else {
                    break;
                };
                (range.end, end) = (range.end.max(next.before.end), end + 1);
            }
            if width > 0 && end > first + 1 && hunks[first..end].iter().any(is_stray) {
                break;
            }
            if (range != tried || range.is_empty())
                && self.take(range.clone(), &self.variants_of_hunks(first..end))
            {
                return Some(end);
            }
            tried = range;
        }
        None
    }

    /// The ranges around `own` in which it is matched, the smallest first. They are worked out only when needed.
    fn windows(
        &self,
        own: Range<usize>,
        next: Option<Range<usize>>,
    ) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let (trace, printed) = (self.script.trace, self.script.printed());
        // With many overrides in one text, looking far around each would take too long.
        let widest = if self.wasted < self.request.module.limits.search { WIDEST } else { 0 };
        let first = self.with_free_text(own.clone());
        let wider = std::iter::once(()).flat_map(move |()| {
            let start = (0..CONTEXT).fold(own.start, |start, _| line_start(printed, start.saturating_sub(1)));
            let mut ranges = Vec::from_iter(std::iter::once(
                start..(0..CONTEXT).fold(own.end, |end, _| next_line(printed, end)),
            ));
            ranges.extend(next.clone().map(|next| own.start..next.end));
            let around =
                trace.events_around(own.start.min(printed.len().saturating_sub(1))).into_iter().rev();
            let around = around
                .map(|at| trace.events[at].range())
                .map(|event| event.start.min(own.start)..event.end.max(own.end));
            ranges.extend(around.filter(|range| range.len() > own.len()));
            ranges.retain(|range| range.len() <= widest + own.len());
            ranges.sort_by_key(Range::len);
            ranges
        });
        std::iter::once(first).chain(wider)
    }

    /// Grows the lines of an edit over the free text that it touches.
    fn with_free_text(&self, own: Range<usize>) -> Range<usize> {
        let (trace, printed) = (self.script.trace, self.script.printed());
        let is_free =
            |&at: &usize| matches!(trace.node(at).kind, NodeKind::Default { .. } | NodeKind::Final(_));
        let touching =
            own.start.checked_sub(1).into_iter().chain([own.end]).filter(|&pos| pos < printed.len());
        let free = touching
            .flat_map(|pos| trace.events_around(pos))
            .filter(is_free)
            .map(|at| trace.events[at].range());
        whole_lines(printed, free.fold(own, |all, event| all.start.min(event.start)..all.end.max(event.end)))
    }

    fn variants_of_hunks(&self, hunks: Range<usize>) -> Variants {
        let script = self.script;
        let raw = Vec::from_iter(hunks.clone().map(|hunk| script.whole(hunk)));
        match raw.iter().any(|edit| script.marks.may_be_in(&script.typed[edit.typed.clone()])) {
            true => Variants { raw, ..self.variants(hunks.flat_map(|hunk| script.lines(hunk))) },
            false => Variants { raw, masked: Vec::new(), commented: Vec::new() },
        }
    }

    fn variants<'l>(&self, lines: impl Iterator<Item = &'l LineEdit> + Clone) -> Variants {
        let masked = Vec::from_iter(lines.clone().flat_map(|line| self.script.but_comments(line)));
        Variants {
            raw: lines.clone().map(LineEdit::edit).collect(),
            masked: if masked.iter().all(Edit::is_data) { Vec::new() } else { masked },
            commented: lines
                .filter(|line| line.kind == Kind::CommentOut)
                .map(|line| line.printed.clone())
                .collect(),
        }
    }

    fn place_lines(&mut self, hunk: usize) -> Result<(), Box<Misfit<'a>>> {
        let (lines, mut next) = (self.script.lines(hunk), 0);
        // The typed lines that have just been kept as the person's own.
        let mut own = 0..0;
        while let Some(line) = lines.get(next) {
            // A block that is no item gives none of its lines to a neighbour.
            let (script, is_below) = (self.script, line.kind == Kind::Insert && own.end == line.typed.start);
            let is_in_block =
                || script.is_in_block_of(&script.typed[line.typed.clone()], &script.typed[own.clone()]);
            if self.keeps == Keeps::Edits && is_below && is_in_block() {
                self.found.placed.keep([line.edit()]);
                (own.end, next) = (line.typed.end, next + 1);
                continue;
            }
            let fitting =
                lines[next..].iter().take(GROUP).take_while(|line| !self.script.is_stray(&line.typed));
            let counts = 1..=fitting.count().max(1);
            let is_taken = |&count: &usize| {
                let group = &lines[next..next + count];
                let (own, variants) =
                    (line.printed.start..group[count - 1].printed.end, self.variants(group.iter()));
                // The hunk as a whole has been offered in all windows.
                let is_alone = count == 1 && lines.len() > 1 && !self.script.is_stray(&line.typed);
                let windows = if is_alone { 3 } else { 1 };
                self.windows(own, None).take(windows).any(|range| self.take(range, &variants))
            };
            match counts.into_iter().find(is_taken) {
                Some(count) => next += count,
                None if self.take_above(&lines[next..]) => {
                    next += lines[next..].iter().take_while(|line| line.kind == Kind::Delete).count() + 1
                }
                None => {
                    self.place_part_of(line)?;
                    own = if line.kind == Kind::Insert { line.typed.clone() } else { 0..0 };
                    next += 1;
                }
            }
        }
        Ok(())
    }

    /// Offers the lines that are typed in place of deleted ones as standing above those, which are overrides then.
    fn take_above(&mut self, lines: &[LineEdit]) -> bool {
        let (deleted, rest) =
            lines.split_at(lines.iter().take_while(|line| line.kind == Kind::Delete).count());
        let (Some(first), Some(added)) = (deleted.first(), rest.first()) else { return false };
        let (at, end) = (first.printed.start, added.typed.end);
        let gone = Edit { printed: at..added.printed.start, typed: end..end, home: Home::Text };
        let edits = [Edit { printed: at..at, ..added.edit() }, gone];
        let is_in_place = added.kind == Kind::Insert && added.typed.start == first.typed.start;
        self.keeps == Keeps::Edits && is_in_place && self.take_as_is(at..added.printed.start, &edits)
    }

    fn place_part_of(&mut self, line: &LineEdit) -> Result<(), Box<Misfit<'a>>> {
        let edit = line.edit();
        match line.kind {
            Kind::Insert if self.keeps >= Keeps::Lines => self.found.placed.keep([edit]),
            _ if self.keeps < Keeps::Edits => return Err(self.misfit(line, &edit)),
            Kind::Insert | Kind::Delete => self.found.placed.keep([edit]),
            Kind::CommentOut => self.found.placed.keep(self.script.marks_of(line)),
            Kind::Change | Kind::Replace => self.place_words(line)?,
        }
        Ok(())
    }

    fn place_words(&mut self, line: &LineEdit) -> Result<(), Box<Misfit<'a>>> {
        let script = self.script;
        let split = |edit: Edit| if edit.is_data() { script.words(&edit) } else { vec![edit] };
        let words = Vec::from_iter(script.but_comments(line).into_iter().flat_map(split));
        let is_typo = |word: &Edit| script.value_edited(word).is_some();
        // Changes may fit only together, such as a value and the quotes that it now needs.
        for own in (0..words.len()).filter(|&at| {
            (3..=FEW_WORDS).contains(&words.len()) && words[at].is_data() && !is_typo(&words[at])
        }) {
            let mut edits = words.clone();
            edits[own].home = Home::Text;
            if self.take_as_is(line.printed.clone(), &edits) {
                return Ok(());
            }
        }
        for word in &words {
            let mut ways =
                std::iter::once(vec![word.clone()]).chain(script.partings(word).into_iter().map(Vec::from));
            if word.is_data() && ways.any(|edits| self.take_as_is(line.printed.clone(), &edits)) {
                continue;
            }
            let is_held = self.refuted.is_known(word) || self.why(word).is_some();
            if word.is_data() && is_typo(word) && self.refuses_typos && !is_held {
                return Err(self.misfit(line, word));
            }
            self.found.placed.keep([word.clone()]);
        }
        Ok(())
    }

    /// The check that a reading of `edit` has failed.
    fn why(&self, edit: &Edit) -> Option<&Why> {
        let own = self.found.holds.iter().rfind(|hold| meet(&hold.range, &edit.typed));
        self.refuted.why(edit).or(own.map(|hold| &hold.why))
    }

    fn misfit(&self, line: &LineEdit, edit: &Edit) -> Box<Misfit<'a>> {
        let offer = self.found.placed.offer(
            &self.request,
            self.script,
            line.printed.clone(),
            std::slice::from_ref(edit),
        );
        let is_refuted = self.refuted.has_edit(edit) || self.refuted.has_any_in(offer.typed());
        let words = if matches!(line.kind, Kind::Insert | Kind::Delete) {
            Vec::new()
        } else {
            self.script.words(edit)
        };
        let typo = words.iter().find(|word| self.script.value_edited(word).is_some());
        let edit = typo.or(words.first()).unwrap_or(edit).clone();
        Box::new(Misfit {
            why: self.why(&line.edit()).cloned(),
            line: line.clone(),
            edit,
            is_typo: typo.is_some(),
            is_refuted,
            offer,
            request: self.request,
            keeps: self.keeps,
        })
    }

    fn take_as_is(&mut self, range: Range<usize>, edits: &[Edit]) -> bool {
        let taken = self.read(range, edits, self.request);
        taken.map(|(offer, best)| self.found.placed.accept(offer, best)).is_some()
    }

    /// Offers edits in one window, and places them if the template takes them.
    fn take(&mut self, range: Range<usize>, Variants { raw, masked, commented }: &Variants) -> bool {
        let script = self.script;
        let is_allowed = |edit: &Edit| match self.keeps {
            _ if edit.is_data() || !script.marks.is_guess => true,
            Keeps::Lines => commented.is_empty() && script.is_whole_lines(edit),
            keeps => keeps == Keeps::Edits,
        };
        let may_mask = !masked.is_empty() && masked.iter().all(is_allowed);
        let (holds, mut typed) = (self.found.holds.len(), self.read_freely(range.clone(), raw));
        let swallowed = typed
            .as_ref()
            .filter(|_| script.marks.is_guess && self.is_lawful)
            .and_then(|(offer, best)| Candidate::new(offer, &best.taken).swallowed_comment(masked));
        if swallowed.is_some() && may_mask {
            typed = None;
        }
        // That the comment would not do as a part of a value says nothing of the other lines, and is no news.
        if may_mask {
            self.found.holds.truncate(holds);
        }
        // Where the syntax calls comments layout, both readings hold. The person's own are set apart if that
        // changes nothing, so that they follow their owners as all overrides do.
        if may_mask && (typed.is_none() || !script.marks.is_guess) {
            if typed.is_none() && !masked.iter().any(Edit::is_data) || self.shows_nothing_new(&typed, masked)
            {
                self.found.placed.keep(masked.iter().cloned());
                return true;
            }
            let apart = self.read_freely(range, masked).filter(|(offer, best)| {
                let candidate = Candidate::new(offer, &best.taken);
                let is_alike = |(raw, other): &Taken| {
                    offer.shown(best).eq(raw.shown(other))
                        && best.taken.cost[Rank::Comment] <= other.taken.cost[Rank::Comment]
                };
                typed.as_ref().is_none_or(is_alike)
                    && !commented.iter().any(|gone| candidate.edits_a_value_at(gone))
            });
            typed = apart.or(typed);
        } else {
            self.found.swallowed.extend(swallowed);
        }
        typed.map(|(offer, best)| self.found.placed.accept(offer, best)).is_some()
    }

    /// Whether `masked` is nothing but comments, which the reading of them takes for layout.
    fn shows_nothing_new(&self, typed: &Option<Taken>, masked: &[Edit]) -> bool {
        let is_layout = |(_, best): &Taken| best.taken.cost.is_within(Rank::Layout);
        !masked.iter().any(Edit::is_data) && typed.as_ref().is_some_and(is_layout)
    }

    /// A value may gain line breaks, but only where nothing else explains the edit.
    fn read_freely(&mut self, range: Range<usize>, edits: &[Edit]) -> Option<Taken<'a>> {
        let adds_lines = |edit: &Edit| {
            let count = |text: &str| memchr::memchr_iter(b'\n', text.as_bytes()).count();
            edit.is_data()
                && count(&self.script.typed[edit.typed.clone()])
                    > count(&self.script.printed()[edit.printed.clone()])
        };
        let may_span = !self.request.spans_lines && edits.iter().any(adds_lines);
        self.read(range.clone(), edits, self.request).or_else(|| {
            let request = Request { spans_lines: true, ..self.request };
            let taken = may_span.then(|| self.read(range, edits, request)).flatten();
            taken.filter(|(offer, best)| Candidate::new(offer, &best.taken).keeps_the_ends_of_values())
        })
    }

    /// Whether the `edits` only add lines, which must then agree with the values that stand around them.
    /// `acl b permit`, typed below the lines of the list `a`, starts a list. But if the person has renamed `a` to `b`
    /// on another line, the new one only follows that.
    fn adds_beside_old_values(&self, edits: &[Edit]) -> bool {
        let script = self.script;
        let mut added = edits.iter().filter(|edit| edit.is_data());
        let follows = |edit: &Edit| {
            let renamed = self.renamed.get_or_init(|| script.new_words_of_repeated_values());
            diff::words(&script.typed[edit.typed.clone()]).iter().any(|word| renamed.contains(word))
        };
        self.guards_copies
            && added.all(|edit| edit.printed.is_empty() && script.is_whole_lines(edit) && !follows(edit))
    }

    /// The effort that one search may take. Where an edit can stay in the text, giving up on it loses nothing, and a
    /// text with twenty such must not take twenty times the limit. Only the length of what is typed earns more.
    fn limit(&self, offer: &Offer) -> usize {
        /// A changed line seldom needs a hundredth of the limit, and a new block of a kilobyte gets all of it.
        const SHARES: usize = 64;
        const BYTES_PER_SHARE: usize = 16;
        let lines = |edit: &Edit| self.script.finest(edit).iter().map(|word| word.typed.len()).sum::<usize>();
        let typed =
            || offer.edits[offer.placed..].iter().filter(|edit| edit.is_data()).map(lines).sum::<usize>();
        match self.keeps {
            Keeps::Edits => self.request.limit / SHARES * (1 + typed() / BYTES_PER_SHARE).min(SHARES),
            Keeps::Lines | Keeps::Nothing => self.request.limit,
        }
    }

    /// The best reading of `edits` that has not been refuted, and that the checker lets pass.
    fn read(&mut self, range: Range<usize>, edits: &[Edit], request: Request<'a>) -> Option<Taken<'a>> {
        if edits.iter().any(|edit| self.refuted.has_edit(edit)) {
            return None;
        }
        let is_taken = edits.iter().any(|edit| self.taken.iter().any(|lines| covers(lines, &edit.typed)));
        let offer = self.found.placed.offer(&request, self.script, range, edits);
        let request = Request {
            facts: request.facts || self.adds_beside_old_values(&offer.edits),
            keep_sorts: request.keep_sorts && !is_taken,
            limit: self.limit(&offer),
            ..request
        };
        let read = self.searches.read(&offer, &request, self.refuted, self.rivals);
        let mut best = read.map_err(|spent| self.wasted += spent).ok()?;
        self.found.effort += best.effort;
        (self.may_run_on || best.taken.cost[Rank::RunOn] == 0).then_some(())?;
        // A reading that the search was left with when its effort ran out may be any far-fetched one.
        (!best.is_cut_short || best.taken.cost[Rank::Switched] == 0 || !self.is_lawful).then_some(())?;
        if self.is_lawful {
            let (old, words) = (offer.printed_passage(), offer.words());
            let fault = |found: &Match| {
                let why = Why::Failed(checker::check_lines(&old, &offer.passage(found), &words)?);
                Some(why).filter(|why| !(is_taken && why.can_be_waived()))
            };
            best.rivals.retain(|rival| fault(rival).is_none());
            if let Some(why) = fault(&best.taken) {
                // A line of the person's own fits a wide window in many far-fetched ways, and none is why it stays.
                let is_worth_telling = |edit: &&Edit| {
                    edit.is_data()
                        && (why.can_be_waived()
                            || !edit.printed.is_empty()
                                && offer.printed == whole_lines(self.script.printed(), edit.printed.clone())
                            || !self.script.is_whole_lines(edit))
                };
                let hold = |edit: &Edit| Hold { range: edit.typed.clone(), why: why.clone() };
                self.found
                    .holds
                    .extend(edits.iter().filter(|_| edits.len() == 1).filter(is_worth_telling).map(hold));
                self.wasted += if best.rivals.is_empty() { best.effort } else { 0 };
                best.taken = (!best.rivals.is_empty()).then(|| best.rivals.remove(0))?;
            }
        }
        // A part that is nothing but a value fits any line, so it is switched on only by one that fits exactly.
        let is_loose = best.taken.cost[Rank::Toggled] > 0 && best.taken.cost[Rank::Layout] > 0;
        if self.keeps == Keeps::Edits && is_loose && Candidate::new(&offer, &best.taken).has_bare_insertion()
        {
            return None;
        }
        // What cannot be had as a branch or an item is an override, rather than text inside a value.
        if (self.keeps == Keeps::Edits || request.module.has_prose) && self.refuted.has_any_in(offer.typed())
        {
            let first = offer.read(&request, &Refuted::default(), 0).ok()?;
            (best.taken.cost[Rank::Swallowed] <= first.taken.cost[Rank::Swallowed]).then_some(())?;
        }
        Some((offer, best))
    }
}

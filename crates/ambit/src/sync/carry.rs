//! Carries what a person did to the output of one template into the output of another.
//!
//! Two templates have no tree in common, so this is a three-way merge of the texts: by lines, and
//! by words where both changed a line. The caller checks that the result reads as it should.

use std::ops::Range;

use crate::base::diff::{self, Placing};
use crate::value::merge::Side;
use crate::value::{Value, align};

pub struct Carried {
    pub text: String,
    /// What the person wrote that had to give way.
    pub lost: Vec<String>,
}

/// Replaces the pieces `before` of the old output with the pieces `after` of one side.
struct Hunk {
    side: Side,
    before: Range<usize>,
    after: Range<usize>,
}

/// `ours` is `base` as a person left it, and `theirs` is the new output. Where both changed the
/// same words, `winner` decides.
pub fn carry(base: &str, ours: &str, theirs: &str, winner: Side) -> Carried {
    let [base, ours, theirs] = [base, ours, theirs].map(diff::lines);
    let mut hunks = hand_edits(&base, &ours);
    hunks.extend(
        diff(&base, &theirs, Side::Theirs).into_iter().flat_map(|hunk| by_line(hunk, &base, &theirs)),
    );
    let mut lost = Vec::new();
    let text = merge([&base, &ours, &theirs], hunks, &mut |lines| {
        let [base, ours, theirs] = [0, 1, 2].map(|side| diff::words(&lines[side]));
        let hunks = diff(&base, &ours, Side::Ours).into_iter().chain(diff(&base, &theirs, Side::Theirs));
        merge([&base, &ours, &theirs], hunks.collect(), &mut |[base, ours, theirs]| {
            if winner == Side::Ours && packed(&ours) != packed(&base) {
                return ours;
            }
            lost.extend(
                Some(ours)
                    .filter(|ours| ![packed(&base), packed(&theirs), String::new()].contains(&packed(ours))),
            );
            theirs
        })
    });
    Carried { text, lost }
}

fn packed(text: &str) -> String {
    text.split_whitespace().collect()
}

fn diff<T: AsRef<str>>(before: &[T], after: &[T], side: Side) -> Vec<Hunk> {
    let of_side = |diff::Hunk { before, after }| Hunk { side, before, after };
    diff::hunks(before, after, Placing::Joined).into_iter().map(of_side).collect()
}

/// A line that differs only in white space is a hunk of its own, so that it does not hide an added line beside it.
fn hand_edits(base: &[&str], ours: &[&str]) -> Vec<Hunk> {
    let [before, after] = [base, ours].map(|lines| lines.iter().map(|line| packed(line)).collect::<Vec<_>>());
    let end = Hunk { side: Side::Ours, before: base.len()..base.len(), after: ours.len()..ours.len() };
    let (mut hunks, mut from) = (Vec::new(), (0, 0));
    for hunk in diff(&before, &after, Side::Ours).into_iter().chain([end]) {
        let respaced = (from.0..hunk.before.start).zip(from.1..).filter(|&(old, new)| base[old] != ours[new]);
        hunks.extend(respaced.map(|(old, new)| Hunk {
            side: Side::Ours,
            before: old..old + 1,
            after: new..new + 1,
        }));
        from = (hunk.before.end, hunk.after.end);
        hunks.extend(if hunk.after.len() > hunk.before.len() {
            with_additions(hunk, &before, &after)
        } else {
            vec![hunk]
        });
    }
    hunks
}

/// Splits off the added lines of a hunk whose old lines all live on, perhaps with a comment after them.
fn with_additions(hunk: Hunk, before: &[String], after: &[String]) -> Vec<Hunk> {
    let mut rest = hunk.after.clone();
    let pairs: Option<Vec<_>> = hunk
        .before
        .clone()
        .map(|old| Some((old, rest.find(|&new| after[new].starts_with(&before[old]))?)))
        .collect();
    match pairs {
        Some(pairs) => split(&hunk, pairs),
        None => vec![hunk],
    }
}

/// Splits a hunk at the lines that continue each other.
fn by_line(hunk: Hunk, base: &[&str], theirs: &[&str]) -> Vec<Hunk> {
    let values = |lines: &[&str]| lines.iter().map(|line| Value::from(line.trim())).collect::<Vec<_>>();
    let origins =
        align::align(&values(&base[hunk.before.clone()])[..], &values(&theirs[hunk.after.clone()])[..]);
    let steady = origins.iter().zip(align::unmoved(&origins)).enumerate().filter(|(_, (_, stayed))| *stayed);
    let pairs =
        steady.filter_map(|(new, (old, _))| Some((hunk.before.start + (*old)?, hunk.after.start + new)));
    split(&hunk, pairs.collect())
}

fn split(hunk: &Hunk, pairs: Vec<(usize, usize)>) -> Vec<Hunk> {
    let (mut cuts, side) = (vec![(hunk.before.start, hunk.after.start)], hunk.side);
    cuts.extend(pairs.into_iter().flat_map(|(old, new)| [(old, new), (old + 1, new + 1)]));
    cuts.push((hunk.before.end, hunk.after.end));
    cuts.dedup();
    cuts.windows(2).map(|cut| Hunk { side, before: cut[0].0..cut[1].0, after: cut[0].1..cut[1].1 }).collect()
}

/// Applies the hunks of both sides. `resolve` gets the three versions of a stretch that both changed.
fn merge(
    [base, ours, theirs]: [&[&str]; 3],
    mut hunks: Vec<Hunk>,
    resolve: &mut dyn FnMut([String; 3]) -> String,
) -> String {
    hunks.sort_by_key(|hunk| (hunk.before.start, !hunk.before.is_empty(), hunk.side == Side::Theirs));
    let (mut out, mut done, mut rest) = (String::new(), 0, &hunks[..]);
    while let Some(first) = rest.first() {
        let (start, mut end, mut count) = (first.before.start, first.before.end, 1);
        while let Some(next) = rest.get(count).filter(|next| next.before.start < end) {
            (end, count) = (end.max(next.before.end), count + 1);
        }
        let (group, later) = rest.split_at(count);
        let version = |side: Side, pieces: &[&str]| {
            let (mut text, mut at) = (String::new(), start);
            for hunk in group.iter().filter(|hunk| hunk.side == side) {
                text.extend(base[at..hunk.before.start].iter().chain(&pieces[hunk.after.clone()]).copied());
                at = hunk.before.end;
            }
            text + &base[at..end].concat()
        };
        out += &base[done..start].concat();
        let added = group[1..].iter().all(|hunk| hunk.side == Side::Ours && hunk.before.is_empty());
        out += &match first.side {
            Side::Ours if count == 1 => version(Side::Ours, ours),
            // What a person added between pieces that go stays in their place.
            Side::Theirs if added => {
                let kept: String =
                    group[1..].iter().flat_map(|hunk| &ours[hunk.after.clone()]).copied().collect();
                version(Side::Theirs, theirs) + &kept
            }
            _ => {
                resolve([base[start..end].concat(), version(Side::Ours, ours), version(Side::Theirs, theirs)])
            }
        };
        (done, rest) = (end, later);
    }
    out + &base[done..].concat()
}

//! BiYacc's way to settle conflicts: priorities and associativity are declared of productions, not of tokens.

use ambit_base::diagnostic::Result;
use ambit_base::scan::{Name, Parsed, Scanner};
use ambit_base::source::Span;

use super::productions::Productions;
use super::syntax::{Associativity, Item, Phrase, Word, arrow, labelled, word};
use crate::rules::{Production, Symbol};

/// A production, by its label or written out. The older dialect may leave out its nonterminal.
#[derive(Clone)]
pub struct Mention {
    head: Option<Name>,
    items: Vec<Word>,
}

#[derive(Default)]
pub struct Written {
    /// The first of each pair binds tighter.
    order: Vec<[Mention; 2]>,
    sides: Vec<(Mention, Associativity)>,
}

/// Reads one directive of this kind, if one comes next.
pub fn directive(s: &mut Scanner, written: &mut Written) -> Parsed<bool> {
    if labelled(s, "Priority") || labelled(s, "Associativity") {
        return Ok(true);
    }
    let sides = [
        ("Left", Associativity::Left),
        ("Right", Associativity::Right),
        ("NonAssoc", Associativity::Neither),
    ];
    if let Some((_, side)) = sides.into_iter().find(|(label, _)| labelled(s, label)) {
        while !s.eat(";") {
            s.eat(",");
            written.sides.push((mention(s)?, side));
        }
        return Ok(true);
    }
    let mut ahead = s.clone();
    let Some(found) = relation(&mut ahead).ok().flatten() else { return Ok(false) };
    written.order.extend(found.order);
    written.sides.extend(found.sides);
    *s = ahead;
    s.expect(";").map(|()| true)
}

/// `A > B`; or in the older dialect `B >>> A`, and `(E '+' E) '+' E === E '+' E '+' E`.
fn relation(s: &mut Scanner) -> Parsed<Option<Written>> {
    let mut found = Written::default();
    let first = if s.sees("(") { Vec::new() } else { bundle(s)? };
    if s.eat("(") {
        let side = if first.is_empty() { Associativity::Left } else { Associativity::Right };
        found.sides.push((mention(s)?, side));
        s.expect(")")?;
        if side == Associativity::Left {
            mention(s)?;
        }
        s.expect("===")?;
        return mention(s).map(|_| Some(found));
    }
    let is_reversed = s.eat(">>>");
    if !is_reversed && !s.eat(">") {
        return Ok(None);
    }
    for second in bundle(s)? {
        let pair = |first: &Mention| {
            if is_reversed { [second.clone(), first.clone()] } else { [first.clone(), second.clone()] }
        };
        found.order.extend(first.iter().map(pair));
    }
    Ok(Some(found))
}

fn bundle(s: &mut Scanner) -> Parsed<Vec<Mention>> {
    if !s.eat("{") {
        return Ok(vec![mention(s)?]);
    }
    let mut all = Vec::new();
    while !s.eat("}") {
        all.push(mention(s)?);
        s.expect(";")?;
    }
    Ok(all)
}

fn mention(s: &mut Scanner) -> Parsed<Mention> {
    let mut items = vec![word(s)?];
    let head = arrow(s).then(|| items.remove(0).name);
    while s.sees_string() || s.peek_name().is_some() {
        items.push(word(s)?);
    }
    Ok(Mention { head, items })
}

#[derive(Default)]
pub struct Priorities {
    /// For each production, those that it directly binds tighter than.
    above: Vec<Vec<usize>>,
    sides: Vec<Option<Associativity>>,
}

impl Priorities {
    pub fn new(written: &Written, declared: &[Phrase], productions: &mut Productions) -> Result<Priorities> {
        if written.order.is_empty() && written.sides.is_empty() {
            return Ok(Priorities::default());
        }
        let count = productions.all.len();
        let mut this = Priorities { above: vec![Vec::new(); count], sides: vec![None; count] };
        for (mention, side) in &written.sides {
            this.sides[find(mention, declared, productions)?] = Some(*side);
        }
        for [tighter, looser] in &written.order {
            let (high, low) = (find(tighter, declared, productions)?, find(looser, declared, productions)?);
            if high == low || this.is_above(low, high) {
                return Err(productions.error(tighter.span(), "these priorities go in a circle".to_owned()));
            }
            this.above[high].push(low);
        }
        Ok(this)
    }

    fn is_above(&self, high: usize, low: usize) -> bool {
        let (mut is_seen, mut pending) = (vec![false; self.above.len()], vec![high]);
        while let Some(at) = pending.pop() {
            pending.extend(
                self.above[at].iter().filter(|&&below| !std::mem::replace(&mut is_seen[below], true)),
            );
        }
        is_seen[low]
    }

    /// The side to which an operand between the productions `left` and `right` belongs, if the spec has priorities.
    pub fn between(&self, [left, right]: [usize; 2], productions: &[Production]) -> Option<Associativity> {
        let (ours, theirs) = (*self.sides.get(left)?, self.sides[right]);
        let is_prefix =
            matches!(productions[left].symbols[..], [Symbol::Terminal(_), Symbol::Nonterminal(_)]);
        Some(match (ours, theirs) {
            _ if self.is_above(left, right) => Associativity::Left,
            _ if self.is_above(right, left) => Associativity::Right,
            (Some(ours), Some(theirs)) if ours == theirs => ours,
            (None, _) if is_prefix => Associativity::Left,
            // BiYacc finds such a text ambiguous when it meets one.
            _ if productions[left].nonterminal == productions[right].nonterminal => Associativity::Neither,
            _ => return None,
        })
    }
}

impl Mention {
    fn span(&self) -> Span {
        self.head
            .iter()
            .chain(self.items.iter().map(|word| &word.name))
            .map(|name| name.span)
            .reduce(|all, next| all.to(next))
            .unwrap_or_default()
    }
}

fn find(mention: &Mention, declared: &[Phrase], productions: &mut Productions) -> Result<usize> {
    let is_labelled = |phrase: &&Phrase| matches!((&mention.head, &mention.items[..], &phrase.label), (None, [word], Some(label)) if word.name.text == label.text);
    let is_same = |(item, word): (&Item, &Word)| matches!(item, Item::Word(own) if own.name.text == word.name.text && own.is_quoted == word.is_quoted);
    let is_spelled = |phrase: &&Phrase| {
        mention.head.as_ref().is_none_or(|head| head.text == phrase.nonterminal.text)
            && phrase.items.len() == mention.items.len()
            && phrase.items.iter().zip(&mention.items).all(is_same)
    };
    match declared.iter().find(is_labelled).or_else(|| declared.iter().find(is_spelled)) {
        Some(phrase) => productions.find(phrase, false),
        None => {
            Err(productions
                .error(mention.span(), "there is no such production, and no such label".to_owned()))
        }
    }
}

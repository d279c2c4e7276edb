//! Follows the items of old data into new data: within their lists, to other lists, and to other documents.

use foldhash::{HashMap, HashSet};

use super::align::{self, Items, Stray};
use super::{Path, Step, Value, digest};
use crate::stack;

/// The number of a document, and a path in it.
pub type DocumentPath = (usize, Path);

#[derive(Default)]
pub struct Moves {
    /// Where each item of a list that has changed is now, unless it is gone.
    successors: HashMap<DocumentPath, Option<DocumentPath>>,
    /// The items that have left their lists: where they were, and where they are.
    pub between_lists: Vec<(DocumentPath, DocumentPath)>,
    /// The items that their own list takes for renamed, rightly or not: the old place and the new one.
    pub renamed: Vec<(DocumentPath, DocumentPath)>,
    /// The old places of the items that only seem to be renamed, as another stands there now.
    replaced: HashSet<DocumentPath>,
    dropped: Vec<(DocumentPath, Stray)>,
    added: Vec<(DocumentPath, Stray)>,
}

impl Moves {
    /// `documents` has the old and the new value of each, of which one may be absent.
    pub fn new(documents: &[(Value, Value)]) -> Moves {
        let mut moves = Moves::within_lists(documents, HashSet::default());
        let replaced = moves.find_replaced(documents);
        if !replaced.is_empty() {
            moves = Moves { renamed: moves.renamed, ..Moves::within_lists(documents, replaced) };
        }
        let [(from, dropped), (to, added)]: [(Vec<_>, Vec<_>); 2] =
            [&mut moves.dropped, &mut moves.added].map(|all| std::mem::take(all).into_iter().unzip());
        let old = Vec::from_iter(documents.iter().map(|(old, _)| old));
        let origins = align::moved(&dropped, &added, &old).into_iter().enumerate();
        let mut pairs = Vec::from_iter(origins.filter_map(|(new, old)| Some((old?, new))));
        // Outer items come first, and take those inside them along.
        pairs.sort_unstable();
        for (old, new) in pairs {
            if moves.follow(&from[old]).is_none() {
                moves.successors.insert(from[old].clone(), Some(to[new].clone()));
                moves.between_lists.push((from[old].clone(), to[new].clone()));
                moves.compare((&from[old], &dropped[old].item), (&to[new], &added[new].item));
            }
        }
        moves
    }

    fn within_lists(documents: &[(Value, Value)], replaced: HashSet<DocumentPath>) -> Moves {
        let mut moves = Moves { replaced, ..Moves::default() };
        for (at, (old, new)) in documents.iter().enumerate() {
            moves.compare((&(at, Path::default()), old), (&(at, Path::default()), new));
        }
        moves
    }

    /// The renamed items whose old self stands in another list, or whose new self has stood in one.
    fn find_replaced(&self, documents: &[(Value, Value)]) -> HashSet<DocumentPath> {
        if self.renamed.is_empty() {
            return HashSet::default();
        }
        let (mut old, mut new) = (Vec::new(), Vec::new());
        let stray = |place: &DocumentPath, document: &Value| {
            let family = digest(&list_of(place).1.last());
            (place.clone(), Stray { item: document.at(&place.1.0).clone(), family, sibling: None })
        };
        old.extend(self.dropped.iter().map(|(from, _)| stray(from, &documents[from.0].0)));
        new.extend(self.added.iter().map(|(to, _)| stray(to, &documents[to.0].1)));
        // The renamed ones come last, or one of them would be taken for a twin that has really left its list.
        for (from, to) in &self.renamed {
            old.push(stray(from, &documents[from.0].0));
            new.push(stray(to, &documents[to.0].1));
        }
        let [(from, old), (to, new)]: [(Vec<_>, Vec<_>); 2] = [old, new].map(|all| all.into_iter().unzip());
        let mut replaced = HashSet::default();
        // With no old data to tell a rare value by, only an item that is unchanged is found.
        for (arrival, origin) in align::moved(&old, &new, &[]).into_iter().enumerate() {
            let Some(origin) = origin else { continue };
            // That one lone value turns up in another list too may well be chance.
            let is_telling = std::slice::from_ref(&new[arrival].item).features(0).len() > 1;
            let has_left = list_of(&from[origin]) != list_of(&to[arrival]);
            if is_telling && has_left && old[origin].family == new[arrival].family {
                let pairs = [origin.checked_sub(self.dropped.len()), arrival.checked_sub(self.added.len())];
                let pairs = pairs.into_iter().flatten().map(|at| &self.renamed[at]);
                replaced.extend(pairs.map(|(from, _)| from.clone()));
            }
        }
        replaced
    }

    /// Where the value at an old place is now, unless it has gone with an item.
    pub fn follow(&self, (document, path): &DocumentPath) -> Option<DocumentPath> {
        let known = (1..=path.0.len()).rev().find_map(|length| {
            Some((self.successors.get(&(*document, Path(path.0[..length].to_vec())))?, length))
        });
        let Some((successor, length)) = known else { return Some((*document, path.clone())) };
        successor.as_ref().map(|(document, item)| (*document, Path([&item.0, &path.0[length..]].concat())))
    }

    fn compare(&mut self, (from, old): (&DocumentPath, &Value), (to, new): (&DocumentPath, &Value)) {
        if old == new {
            return;
        }
        let join = |(document, path): &DocumentPath, step: Step| (*document, path.join(step));
        let fields = |value: &Value| value.as_map().cloned().unwrap_or_default();
        let (before, after) = (fields(old), fields(new));
        for (name, _) in before.iter().chain(after.iter().filter(|(name, _)| before.get(name).is_none())) {
            let [from, to] = [from, to].map(|place| join(place, Step::Field(name.clone())));
            stack::grow(|| self.compare((&from, old.field(name)), (&to, new.field(name))));
        }
        let (before, after) = (old.items(), new.items());
        let mut origins = align::identities(before, after);
        for origin in origins.iter_mut().filter(|_| !self.replaced.is_empty()) {
            origin.take_if(|at| self.replaced.contains(&join(from, Step::Index(*at))));
        }
        let stray = |list: &DocumentPath, item: &Value| Stray {
            item: item.clone(),
            family: digest(&list.1.0.last()),
            sibling: before.last().cloned(),
        };
        for at in align::dropped(origins.iter().copied(), before.len()) {
            let place = join(from, Step::Index(at));
            self.successors.insert(place.clone(), None);
            self.dropped.push((place.clone(), stray(from, &before[at])));
            stack::grow(|| self.compare((&place, &before[at]), (&place, &Value::Absent)));
        }
        for (at, origin) in origins.into_iter().enumerate() {
            let place = join(to, Step::Index(at));
            let Some(origin) = origin else {
                self.added.push((place.clone(), stray(to, &after[at])));
                stack::grow(|| self.compare((&place, &Value::Absent), (&place, &after[at])));
                continue;
            };
            let past = join(from, Step::Index(origin));
            self.successors.insert(past.clone(), Some(place.clone()));
            if is_renamed(&before[origin], &after[at]) {
                self.renamed.push((past.clone(), place.clone()));
            }
            stack::grow(|| self.compare((&past, &before[origin]), (&place, &after[at])));
        }
    }
}

/// The document and the path of the list that holds an item.
fn list_of((document, Path(path)): &DocumentPath) -> (usize, &[Step]) {
    (*document, &path[..path.len() - 1])
}

/// A record with no `name` goes by its first field, as it does for the aligner.
fn is_renamed(old: &Value, new: &Value) -> bool {
    let Some(fields) = old.as_map() else { return false };
    let name = fields.iter().find(|(name, _)| *name == "name").or(fields.iter().next());
    name.is_some_and(|(name, value)| value.is_leaf() && new.field(name) != value)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::json::{Flavor, read};

    fn follow(documents: &[(&str, &str)], index: usize) -> Option<(usize, String)> {
        let value = |text| read(text, Flavor::Json, 9).ok().unwrap().0;
        let moves = Moves::new(&Vec::from_iter(documents.iter().map(|(old, new)| (value(old), value(new)))));
        moves
            .follow(&(0, Path(vec![Step::Index(index)])))
            .map(|(document, path)| (document, path.to_string()))
    }

    #[test]
    fn a_renamed_item_is_known_in_another_document_by_a_value_of_its_own() {
        let documents = [
            (r#"[{"name": "a", "type": "int", "id": 1}]"#, "[]"),
            ("[]", r#"[{"name": "b", "type": "int", "id": 1}]"#),
        ];
        assert_eq!(follow(&documents, 0), Some((1, "[0]".to_owned())));
    }

    #[test]
    fn values_that_other_items_have_too_make_no_move() {
        let kept = r#"{"name": "k", "type": "int", "size": 4}"#;
        let old = format!(r#"[{{"name": "a", "type": "int", "size": 4}}, {kept}]"#);
        let documents =
            [(&*old, &*format!("[{kept}]")), ("[]", r#"[{"name": "b", "type": "int", "size": 4}]"#)];
        assert_eq!(follow(&documents, 0), None);
        assert_eq!(follow(&documents, 1), Some((0, "[0]".to_owned())));
    }
}

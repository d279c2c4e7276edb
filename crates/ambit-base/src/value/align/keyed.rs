//! Which of its values an item goes by. The first may be a type that its siblings have too.

use foldhash::HashSet;

use super::{Feature, Items};

/// A list whose items have one label's feature first.
pub struct Keyed<'a, I: ?Sized> {
    pub items: &'a I,
    pub key: Option<u64>,
}

/// The first label under which all `items` have different values. `None` if that is their first anyway, or there is none.
pub fn key_of<I: Items + ?Sized>(items: &I) -> Option<u64> {
    /// So many items show whether a field tells them apart.
    const SAMPLE: usize = 64;
    /// What comes later in an item is rather a detail, which differs by chance.
    const LEADING: usize = 4;
    let sample = Vec::from_iter((0..items.count().min(SAMPLE)).map(|at| items.features(at)));
    let is_key = |label: u64| {
        let mut seen = HashSet::default();
        sample.iter().all(|features| {
            let mut values = features.iter().filter(|feature| feature.label == label);
            values.next().is_some_and(|value| seen.insert(&value.text)) && values.next().is_none()
        })
    };
    let mut labels = sample.first()?.iter().take(LEADING).map(|feature| feature.label).enumerate();
    labels.find(|&(_, label)| is_key(label)).filter(|&(at, _)| at > 0).map(|(_, label)| label)
}

impl<I: Items + ?Sized> Items for Keyed<'_, I> {
    fn count(&self) -> usize {
        self.items.count()
    }

    fn digests(&self) -> Vec<u64> {
        self.items.digests()
    }

    fn features(&self, index: usize) -> Vec<Feature<'_>> {
        let mut features = self.items.features(index);
        if let Some(at) = features.iter().position(|feature| Some(feature.label) == self.key) {
            features[..=at].rotate_right(1);
        }
        features
    }
}

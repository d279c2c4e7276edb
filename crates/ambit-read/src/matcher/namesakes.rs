//! Loops over lists with like names, such as `ethernet_interfaces` and `vlan_interfaces`.
//!
//! Their items often print alike. Where the ranks leave a tie, `interface Vlan10` goes to the list that it names.

use ambit_expr::{Expr, ExprKind};
use ambit_template::ir::{Module, NodeId, NodeKind};
use foldhash::HashMap;

use super::machine::{Machine, State};

/// By loop: what sets its name apart, and the same for all lists that end in the same word.
pub type Namesakes = HashMap<NodeId, (String, Vec<String>)>;

pub fn find(module: &Module) -> Namesakes {
    /// A shorter stem begins many words by chance.
    const SHORTEST: usize = 3;
    let mut families = HashMap::<&str, Vec<(NodeId, String)>>::default();
    for (id, node) in (0..).zip(&module.nodes) {
        if let NodeKind::Loop(each) = &node.kind
            && let Some((stem, family)) = name(&each.list).and_then(|name| name.rsplit_once('_'))
            && stem.len() >= SHORTEST
        {
            families.entry(family).or_default().push((id, packed(stem)));
        }
    }
    let mut all = Namesakes::default();
    for family in families.values() {
        let mut stems = Vec::from_iter(family.iter().map(|(_, stem)| stem.clone()));
        stems.sort();
        stems.dedup();
        all.extend(
            family.iter().filter(|_| stems.len() > 1).map(|(id, own)| (*id, (own.clone(), stems.clone()))),
        );
    }
    all
}

fn name(list: &Expr) -> Option<&str> {
    match &list.kind {
        ExprKind::Field { name, .. } => Some(name),
        _ => name(list.operands().first()?),
    }
}

fn packed(word: &str) -> String {
    word.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Machine<'_> {
    /// Whether the next item's first words name another list than that of the loop at hand.
    pub fn names_another_list(&self, state: &State) -> bool {
        /// Enough for a separator, a keyword and the name.
        const WORDS: usize = 3;
        let Some((own, all)) = self.program.namesakes.get(&self.node_at(state.pc)) else { return false };
        let words = Vec::from_iter(
            self.request.text[state.pos as usize..].split_whitespace().take(WORDS).map(packed),
        );
        let is_named = |stem: &String| words.iter().any(|word| word.starts_with(stem));
        !is_named(own) && all.iter().any(is_named)
    }
}

//! Leads the analysis of [`Relations`] through the variables, loops and calls of a template.

use ambit_base::calls::FollowsCalls;
use ambit_base::stack;
use ambit_expr::{Analysis, Relations, Source, Var};
use foldhash::HashMap;

use super::{Block, Module, NodeKind};

impl Module {
    pub fn relations(&self) -> &Relations {
        self.relations.get_or_init(|| {
            let mut analysis = Analysis::new(&self.functions, self.references.clone());
            self.relate(
                &self.templates[0].body,
                &mut analysis,
                &mut HashMap::from_iter([(Var::DATA, Source::data())]),
            );
            analysis.relations
        })
    }

    fn relate(&self, block: &Block, analysis: &mut Analysis, variables: &mut HashMap<Var, Source>) {
        for kind in block.iter().map(|&id| &self.node(id).kind) {
            let mut sources =
                Vec::from_iter(kind.exprs().into_iter().map(|expr| analysis.source(expr, variables)));
            match kind {
                NodeKind::Assign { var, .. } => _ = variables.insert(*var, sources.remove(0)),
                NodeKind::Loop(each) => _ = variables.insert(Var::Slot(each.item), sources[0].item()),
                NodeKind::Call(call) => {
                    let mut inner =
                        (0..).map(Var::Slot).zip(sources).chain([(Var::DATA, Source::data())]).collect();
                    let body = &self.templates[call.template].body;
                    analysis.once(body, |analysis| self.relate(body, analysis, &mut inner));
                }
                _ => {}
            }
            kind.blocks()
                .into_iter()
                .for_each(|block| stack::grow(|| self.relate(block, analysis, variables)));
        }
    }
}

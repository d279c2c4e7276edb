//! Where a template reads which part of its data, with all items of a list taken for one.

use ambit_base::stack;
use ambit_base::value::{Step, Value};
use ambit_expr::builtins::{LIST, TYPED, is_computed_field};
use ambit_expr::{Expr, ExprKind, Var};
use ambit_template::ir::{Block, Module, NodeId, NodeKind};
use foldhash::{HashMap, HashSet};

/// The step to the item that a loop is at.
pub const ITEM: Step = Step::Index(usize::MAX);

/// Each call is followed anew, so macros that call each other twice over, or themselves, would never end.
const MOST_NODES: usize = 20_000;

/// A node reads the value at `path` as a whole. To give it a name, or to pass it to a macro, is no use yet.
pub struct Use {
    pub path: Vec<Step>,
    pub node: NodeId,
    /// The innermost loop around the node.
    pub within: Option<NodeId>,
    /// The node is a loop, and the value is its list.
    pub is_list: bool,
}

/// The variables of one call that stand for a part of the data.
type Names = HashMap<u32, Vec<Step>>;

struct Finder<'a> {
    module: &'a Module,
    /// These may hold several values in turn, so they name none.
    reassigned: HashSet<u32>,
    /// From the entry template inward.
    calls: Vec<Names>,
    uses: Vec<Use>,
    nodes: usize,
}

/// `None` if the template cannot be followed to its end.
pub fn all(module: &Module) -> Option<Vec<Use>> {
    let reassigned = module.nodes.iter().filter_map(|node| match node.kind {
        NodeKind::Assign { var: Var::Slot(slot) | Var::Global(slot), declares: false, .. } => Some(slot),
        _ => None,
    });
    let calls = vec![Names::from_iter([(0, Vec::new())])];
    let mut finder = Finder { module, reassigned: reassigned.collect(), calls, uses: Vec::new(), nodes: 0 };
    let entry = &module.templates[0];
    module.functions.iter().try_for_each(|function| finder.read(&function.body, entry.root, None))?;
    finder.block(&entry.body, None)?;
    Some(finder.uses)
}

impl Finder<'_> {
    fn path(&self, expr: &Expr) -> Option<Vec<Step>> {
        let (base, step) = match &expr.unneeded().kind {
            ExprKind::Var(Var::Slot(slot)) => return self.calls.last()?.get(slot).cloned(),
            ExprKind::Var(Var::Global(slot)) => return self.calls[0].get(slot).cloned(),
            ExprKind::Field { base, name, .. } if !is_computed_field(name) => {
                (base, Step::Field(name.clone()))
            }
            ExprKind::Index { base, index, .. } => match index.as_const()? {
                Value::Int(at) => (base, Step::Index(usize::try_from(*at).ok()?)),
                name => (base, Step::Field(name.as_str()?.into())),
            },
            _ => return self.path(expr.unneeded().applies(&TYPED)?.first()?),
        };
        Some([self.path(base)?, vec![step]].concat())
    }

    fn read(&mut self, expr: &Expr, node: NodeId, within: Option<NodeId>) -> Option<()> {
        match self.path(expr) {
            Some(path) => self.uses.push(Use { path, node, within, is_list: false }),
            // A macro inside an expression is not followed.
            None if matches!(expr.kind, ExprKind::Render(..)) => return None,
            None => expr.operands().into_iter().try_for_each(|operand| self.read(operand, node, within))?,
        }
        Some(())
    }

    /// The path that the variable `slot` stands for from now on. If there is none, `value` is read.
    fn alias(
        &mut self,
        slot: u32,
        value: &Expr,
        node: NodeId,
        within: Option<NodeId>,
    ) -> Option<Option<Vec<Step>>> {
        let path = self.path(value).filter(|_| !self.reassigned.contains(&slot));
        if path.is_none() {
            self.read(value, node, within)?;
        }
        Some(path)
    }

    fn bind(&mut self, slot: u32, path: Option<Vec<Step>>) {
        let Some(names) = self.calls.last_mut() else { return };
        match path {
            Some(path) => names.insert(slot, path),
            None => names.remove(&slot),
        };
    }

    fn block(&mut self, block: &Block, within: Option<NodeId>) -> Option<()> {
        block.iter().try_for_each(|&id| stack::grow(|| self.node(id, within)))
    }

    fn node(&mut self, id: NodeId, within: Option<NodeId>) -> Option<()> {
        self.nodes = Some(self.nodes + 1).filter(|&nodes| nodes <= MOST_NODES)?;
        let module = self.module;
        match &module.node(id).kind {
            NodeKind::Assign { var: Var::Slot(slot), value, .. } => {
                let path = self.alias(*slot, value, id, within)?;
                self.bind(*slot, path);
            }
            NodeKind::Loop(each) => {
                let list = each.list.applies(&LIST).map_or(&each.list, |args| &args[0]);
                let path = self.alias(each.item, list, id, within)?;
                self.uses.extend(path.clone().map(|path| Use { path, node: id, within, is_list: true }));
                self.bind(each.item, path.map(|path| [path, vec![ITEM]].concat()));
                each.key.iter().try_for_each(|key| self.read(key, id, Some(id)))?;
                self.block(&each.body, Some(id))?;
            }
            NodeKind::Call(call) => {
                let mut names = Names::default();
                for (slot, arg) in (0..).zip(&call.args) {
                    names.extend(self.alias(slot, arg, id, within)?.map(|path| (slot, path)));
                }
                self.calls.push(names);
                self.block(&module.templates[call.template].body, within)?;
                self.calls.pop();
            }
            kind => {
                kind.exprs().into_iter().try_for_each(|expr| self.read(expr, id, within))?;
                kind.blocks().into_iter().try_for_each(|block| self.block(block, within))?;
            }
        }
        Some(())
    }
}

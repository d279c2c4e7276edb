//! A checked grammar: what the parser and the printer run on.

use ambit_base::source::Span;
use ambit_base::value::Str;

use super::cst::{Cst, NodeId};
use super::lexer::Lexer;
use super::literals::Codec;
use super::tree::{Forest, Tag, Tree, TreeId};

pub struct Rules {
    pub lexer: Lexer,
    pub nonterminals: Vec<Nonterminal>,
    pub productions: Vec<Production>,
    pub groups: Vec<Group>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Terminal(usize),
    Nonterminal(usize),
}

pub struct Nonterminal {
    pub name: Str,
    pub productions: Vec<usize>,
    /// Whether its texts are runs of items, which layout and comments follow.
    pub is_list: bool,
    /// The production of its shortest text, if that has only fixed terminals.
    pub shortest: Option<usize>,
}

pub struct Production {
    pub nonterminal: usize,
    pub symbols: Vec<Symbol>,
    /// Its precedence level; higher binds tighter.
    pub level: Option<usize>,
    pub span: Span,
}

/// The actions that relate one type to one nonterminal.
pub struct Group {
    pub nonterminal: usize,
    /// Whether the type is a built-in list.
    pub is_of_lists: bool,
    pub actions: Vec<Action>,
}

pub struct Action {
    pub pattern: Pattern,
    /// What the text must look like.
    pub shape: Shape,
    pub holes: Vec<Hole>,
}

/// A place where a part of the tree and a part of the text correspond.
pub struct Hole {
    pub in_tree: Vec<usize>,
    pub in_text: Vec<usize>,
    pub filler: Filler,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Filler {
    Group(usize),
    Token(usize, Codec),
}

pub enum Pattern {
    Any,
    Node(Tag, Vec<Pattern>),
    /// The parts at the two paths are equal, so only one need be printed.
    Guarded(Box<Pattern>, [Vec<usize>; 2]),
}

/// A production, and the productions that some of its symbols must have.
#[derive(PartialEq)]
pub struct Shape {
    pub production: usize,
    pub nested: Vec<(usize, Shape)>,
}

impl Rules {
    fn nonterminal_of(&self, production: usize) -> &Nonterminal {
        &self.nonterminals[self.productions[production].nonterminal]
    }

    pub fn is_list(&self, cst: &Cst, node: NodeId) -> bool {
        self.nonterminal_of(cst[node].production()).is_list
    }

    /// A production as a spec writes it.
    pub fn describe(&self, production: usize) -> String {
        let name = |symbol: &Symbol| match *symbol {
            Symbol::Terminal(at) => format!(" {}", self.lexer.terminals[at]),
            Symbol::Nonterminal(at) => format!(" {}", self.nonterminals[at].name),
        };
        let symbols: String = self.productions[production].symbols.iter().map(name).collect();
        let name = &self.nonterminal_of(production).name;
        format!("{name} ->{}", if symbols.is_empty() { " %empty" } else { &symbols })
    }
}

impl Group {
    /// The action that relates `node` to `tree`, as far as their tops tell.
    pub fn action_for(&self, cst: &Cst, node: NodeId, tree: Tree) -> Option<&Action> {
        self.actions.iter().find(|action| action.shape.matches(cst, node) && action.pattern.matches(tree))
    }
}

impl Action {
    /// If it hands the whole tree on to another group, as brackets do: where, and to which.
    pub fn forward(&self) -> Option<(&[usize], usize)> {
        self.holes.iter().find_map(|hole| match hole.filler {
            Filler::Group(group) if hole.in_tree.is_empty() => Some((&hole.in_text[..], group)),
            _ => None,
        })
    }

    /// The nested productions that hold all its holes, outermost first, with the way to each. The
    /// text of one stands for the whole tree, just as the text around it does.
    pub fn cores(&self) -> impl Iterator<Item = (&[usize], &Shape)> {
        let way = self.holes.first().map_or(&[][..], |hole| &hole.in_text);
        (1..way.len()).scan(&self.shape, move |shape, depth| {
            *shape = shape.at(way[depth - 1])?;
            let holds_all = self.holes.iter().all(|hole| hole.in_text.starts_with(&way[..depth]));
            holds_all.then_some((&way[..depth], *shape))
        })
    }

    /// The tree that has `parts` in the holes, if the pattern allows them.
    pub fn build(&self, forest: &mut Forest, parts: &[TreeId]) -> Option<TreeId> {
        let id = self.build_at(forest, &self.pattern, parts, &mut Vec::new())?;
        let tree = forest.tree(id);
        let agrees = |(hole, part): (&Hole, &TreeId)| tree.at(&hole.in_tree) == forest.tree(*part);
        (self.pattern.matches(tree) && self.holes.iter().zip(parts).all(agrees)).then_some(id)
    }

    /// The hole that shows the part of the tree at `path`, or a part that a guard makes equal to it.
    pub fn hole_for(&self, path: &[usize]) -> Option<usize> {
        let at = |path: &[usize]| self.holes.iter().position(|hole| hole.in_tree == path);
        let mut pattern = &self.pattern;
        let mut guards = std::iter::from_fn(|| {
            let Pattern::Guarded(inner, equal) = pattern else { return None };
            pattern = inner;
            Some(equal)
        });
        at(path)
            .or_else(|| guards.find_map(|equal| at(&equal[1 - equal.iter().position(|side| side == path)?])))
    }

    fn build_at(
        &self,
        forest: &mut Forest,
        pattern: &Pattern,
        parts: &[TreeId],
        path: &mut Vec<usize>,
    ) -> Option<TreeId> {
        if let Some(at) = self.hole_for(path) {
            return Some(parts[at]);
        }
        let (tag, patterns) = match pattern {
            Pattern::Any => return None,
            Pattern::Guarded(inner, _) => return self.build_at(forest, inner, parts, path),
            Pattern::Node(tag, patterns) => (tag, patterns),
        };
        let mut children = Vec::with_capacity(patterns.len());
        for (at, pattern) in patterns.iter().enumerate() {
            path.push(at);
            children.push(self.build_at(forest, pattern, parts, path)?);
            path.pop();
        }
        Some(forest.add(tag.clone(), &children))
    }
}

impl Pattern {
    pub fn matches(&self, tree: Tree) -> bool {
        match self {
            Pattern::Any => true,
            Pattern::Guarded(inner, [first, second]) => {
                inner.matches(tree) && tree.at(first) == tree.at(second)
            }
            Pattern::Node(tag, parts) => {
                tag == tree.tag()
                    && parts.iter().zip(tree.children()).all(|(part, child)| part.matches(child))
            }
        }
    }
}

impl Shape {
    pub fn at(&self, index: usize) -> Option<&Shape> {
        self.nested.iter().find(|(at, _)| *at == index).map(|(_, shape)| shape)
    }

    #[inline]
    pub fn matches(&self, cst: &Cst, node: NodeId) -> bool {
        self.production == cst[node].production() && self.matches_inside(cst, node)
    }

    fn matches_inside(&self, cst: &Cst, node: NodeId) -> bool {
        let fits = |(at, shape): &(usize, Shape)| {
            cst.at(node, &[*at]).as_node().is_some_and(|inner| shape.matches(cst, inner))
        };
        self.nested.iter().all(fits)
    }
}

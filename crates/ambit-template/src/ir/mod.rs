//! The core language that every template front end lowers to, and that the engines run.
//!
//! It has the primitives and combinators of the BIT paper. `const` and `space` are [`NodeKind::Text`],
//! told apart by the [`Syntax`]; `lex` is a [`Hole`]; `seq` is a [`Block`] and `nop` an empty one;
//! `scope` is the balance that the syntax asks of holes. The others go by their own names.

mod analysis;
mod emptiness;
mod pattern;
mod quoting;
mod relations;
mod rule;
mod scanner;
mod schema;
mod simplify;
mod surface;
mod syntax;
mod tree;
mod vocabulary;

pub use analysis::Mentions;
pub use quoting::{Enclosure, Target};
pub use rule::{Alignment, Padding, Rule, Sort, Spelling};
pub use scanner::Scanner;
pub use schema::Expected;
pub use simplify::joined_texts;
pub use surface::{Phrasing, Quoting, Surface, with_marks_escaped};
pub use syntax::{Spacing, Syntax, is_blank, is_word};
pub use tree::{Event, Tree};
pub use vocabulary::{Implied, Layered, Vocabulary};

use std::sync::OnceLock;

use ambit_base::limits::Limits;
use ambit_base::source::{Sources, Span};
use ambit_base::value::types::{Type, Types};
use ambit_base::value::{Notation, Str};
use ambit_expr::{Context, Expr, Function, Relations, Var};

pub type NodeId = u32;
pub type Block = Vec<NodeId>;

/// A compiled template with all that it imports.
#[derive(Debug, Default)]
pub struct Module {
    /// The first is the entry. Its one parameter is the data.
    pub templates: Vec<Template>,
    pub nodes: Vec<Node>,
    pub functions: Vec<Function>,
    pub types: Types,
    pub data_type: Type,
    pub notation: &'static Notation,
    pub surface: &'static Surface,
    /// By file, what opens and closes a hole, in a language where that is a setting.
    pub hole_delimiters: Vec<(u32, [String; 2])>,
    pub syntax: Syntax,
    /// Whether an indented call also indents the lines inside the values that it prints.
    pub indents_values: bool,
    /// Whether a called template can read variables that it is not given.
    pub has_closures: bool,
    /// Whether any string may well have several lines, as the messages of a chat do.
    pub has_prose: bool,
    pub vocabulary: Vocabulary,
    pub layered: Layered,
    /// The output gets line breaks at its end until it has so many.
    pub last_line_breaks: usize,
    /// Whether it gets none of them if there is no text, and no hole has given a value, not even an empty one.
    pub keeps_empty_output: bool,
    /// Whether a single hole that is all of the output gives its value, and not its text.
    pub is_native: bool,
    /// Whether the data may hold lazy values.
    pub is_lazy: bool,
    /// The ciphertext of a file that it can look up, if one is encrypted.
    pub encrypted_file: Option<Str>,
    /// Whether it has a lookup that only Ansible can run. Those are how passwords and tokens come in.
    pub has_foreign_lookup: bool,
    pub sources: Sources,
    pub limits: Limits,
    pub mentions: Mentions,
    /// The fields that are declared to refer to other items.
    pub references: Vec<Str>,
    /// Printing needs none.
    pub relations: OnceLock<Relations>,
}

#[derive(Debug, Default)]
pub struct Template {
    /// The number of variables. The parameters come first.
    pub slots: u32,
    pub body: Block,
    /// A call that stands for the template at the root of a [`Tree`].
    pub root: NodeId,
    /// The entry template's variables in which it leaves the arguments that it has changed.
    pub leaves: Vec<u32>,
    /// The variables that the simplifier must leave. Each is worked out where it is set, even if nothing reads it,
    /// and is read back as one value.
    pub pinned: Vec<u32>,
    /// It can call itself before it has printed anything.
    pub left_recursive: bool,
}

#[derive(Debug)]
pub struct Node {
    pub kind: NodeKind,
    pub span: Span,
    pub traits: Traits,
}

/// What [`Module::finish`] finds out about a node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// It prints nothing for any data, so text says nothing about it and it leaves no event.
    pub silent: bool,
    /// Its value or test does not come from the data. Numbering is an example.
    pub derived: bool,
    /// It assigns to variables that outlive it.
    pub assigns: bool,
    /// What it shows may be shown elsewhere too.
    pub repeated: bool,
    /// It is a loop whose items can print nothing.
    pub hides_items: bool,
    /// It is a branch whose last arm is empty, and whose first and only other can print nothing too.
    pub is_hollow: bool,
    /// The number of holes in it, without those of the templates that it calls.
    pub holes: u32,
}

#[derive(Clone, Debug)]
pub enum NodeKind {
    Text(Str),
    Hole(Hole),
    /// The last arm has no test.
    Branch(Vec<Arm>),
    Loop(Box<Loop>),
    Assign {
        var: Var,
        value: Expr,
        declares: bool,
    },
    Default {
        rule: Rule,
        body: Block,
    },
    Unord(Vec<Block>),
    Final(Block),
    Call(Call),
    Assert(Expr),
}

#[derive(Clone, Debug)]
pub struct Hole {
    pub value: Expr,
    pub rule: Rule,
    /// The name of the rule, if the template gives one.
    pub written: Option<Str>,
    pub sort: Sort,
    pub escape: bool,
    /// It stands in an attribute of XML, where a line break or a tab would read as a blank.
    pub in_attribute: bool,
    /// The value is printed as the data has it, so its sort says what an edit should be.
    pub is_stored: bool,
    /// It prints nothing where the data has nothing, whatever its rule and sort.
    pub is_optional: bool,
    /// It prints nothing for null, whatever the notation spells that as.
    pub hides_null: bool,
    /// It prints a tuple as a list, and leaves out the items that are absent.
    pub tidies_lists: bool,
    pub padding: Option<Padding>,
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub test: Option<Expr>,
    pub body: Block,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub list: Expr,
    /// The slot of the item. With `counted`, the next two hold its index and the number of items.
    pub item: u32,
    pub counted: bool,
    /// How many parts each item has, if the loop unpacks it.
    pub parts: Option<usize>,
    pub body: Block,
    pub before: Str,
    pub separator: Str,
    pub after: Str,
    pub key: Option<Expr>,
    /// For each part of the key, the holes that show it. Empty if a part is not shown.
    pub key_holes: Vec<Vec<NodeId>>,
}

#[derive(Clone, Debug, Default)]
pub struct Call {
    pub template: usize,
    pub args: Vec<Expr>,
    /// Added to the start of every line that the call prints.
    pub indent: Str,
    pub then: AfterCall,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum AfterCall {
    #[default]
    Nothing,
    /// The call's indentation, if its line has not begun.
    Indent,
    /// A line break, if a line has begun.
    EndLine,
}

impl Hole {
    pub fn plain(value: Expr, escape: bool) -> Hole {
        let is_stored = value.path_root().is_some();
        Hole {
            value,
            rule: Rule::Auto,
            written: None,
            sort: Sort::Unknown,
            escape,
            in_attribute: false,
            is_stored,
            is_optional: false,
            hides_null: false,
            tidies_lists: false,
            padding: None,
        }
    }
}

impl Loop {
    pub fn plain(list: Expr, item: u32, body: Block) -> Loop {
        let (before, separator, after, key_holes) = Default::default();
        Loop { list, item, counted: false, parts: None, body, before, separator, after, key: None, key_holes }
    }

    /// Whether there is text around or between the items.
    pub fn is_decorated(&self) -> bool {
        !(self.before.is_empty() && self.separator.is_empty() && self.after.is_empty())
    }
}

impl NodeKind {
    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            NodeKind::Branch(arms) => arms.iter().map(|arm| &arm.body).collect(),
            NodeKind::Loop(each) => vec![&each.body],
            NodeKind::Default { body, .. } | NodeKind::Final(body) => vec![body],
            NodeKind::Unord(parts) => parts.iter().collect(),
            _ => Vec::new(),
        }
    }

    fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            NodeKind::Branch(arms) => arms.iter_mut().map(|arm| &mut arm.body).collect(),
            NodeKind::Loop(each) => vec![&mut each.body],
            NodeKind::Default { body, .. } | NodeKind::Final(body) => vec![body],
            NodeKind::Unord(parts) => parts.iter_mut().collect(),
            _ => Vec::new(),
        }
    }

    /// The node's own expressions, without those of its blocks.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            NodeKind::Hole(Hole { value, .. }) | NodeKind::Assign { value, .. } | NodeKind::Assert(value) => {
                vec![value]
            }
            NodeKind::Branch(arms) => arms.iter().filter_map(|arm| arm.test.as_ref()).collect(),
            NodeKind::Loop(each) => vec![&each.list],
            NodeKind::Call(call) => call.args.iter().collect(),
            _ => Vec::new(),
        }
    }

    fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            NodeKind::Hole(Hole { value, .. }) | NodeKind::Assign { value, .. } | NodeKind::Assert(value) => {
                vec![value]
            }
            NodeKind::Branch(arms) => arms.iter_mut().filter_map(|arm| arm.test.as_mut()).collect(),
            NodeKind::Loop(each) => vec![&mut each.list],
            NodeKind::Call(call) => call.args.iter_mut().collect(),
            _ => Vec::new(),
        }
    }
}

impl Module {
    /// A template that prints `text`, whatever the data.
    pub fn verbatim(text: &str) -> Module {
        let (mut module, mut body) = (Module::default(), Block::new());
        let span = Span::new(module.sources.add("", text), 0..text.len());
        let entry = module.declare(span);
        module.add_text(&mut body, text, span);
        module.templates[entry] = Template { slots: 1, body, ..std::mem::take(&mut module.templates[entry]) };
        module
    }

    /// What may open and close a hole in `file`, the usual pair first.
    pub fn delimiters(&self, file: u32) -> Vec<(&str, &str)> {
        match self.hole_delimiters.iter().find(|(own, _)| *own == file) {
            Some((_, [open, close])) => vec![(open, close)],
            None => self.surface.delimiters.to_vec(),
        }
    }

    /// The last step of every front end. `output` lowers a value in the place of a hole that showed it through a variable.
    pub fn finish(&mut self, output: simplify::Output) {
        self.inline_variables(output);
        self.analyse();
    }

    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    pub fn add(&mut self, kind: NodeKind, span: Span) -> NodeId {
        self.nodes.push(Node { kind, span, traits: Traits::default() });
        self.nodes.len() as NodeId - 1
    }

    /// Appends `text` to `block`, unless it is empty.
    pub fn add_text(&mut self, block: &mut Block, text: &str, span: Span) {
        if !text.is_empty() {
            block.push(self.add(NodeKind::Text(text.into()), span));
        }
    }

    /// A branch of `arms`, with an empty last arm added if they have none.
    pub fn add_branch(&mut self, mut arms: Vec<Arm>, span: Span) -> NodeId {
        if arms.last().is_none_or(|arm| arm.test.is_some()) {
            arms.push(Arm { test: None, body: Block::new(), span });
        }
        self.add(NodeKind::Branch(arms), span)
    }

    /// Adds a template whose body is filled in later.
    pub fn declare(&mut self, span: Span) -> usize {
        let template = self.templates.len();
        let root = self.add(NodeKind::Call(Call { template, ..Call::default() }), span);
        self.templates.push(Template { root, ..Template::default() });
        template
    }

    pub fn context(&self) -> Context<'_> {
        let mut cx = Context::new(&self.functions, &self.sources, self.notation, &self.limits);
        cx.is_lazy = self.is_lazy;
        cx
    }

    /// The loop that is all of a part of `UNORD`. Its items may stand among the other parts.
    pub fn interleaved(&self, part: &Block) -> Option<(NodeId, &Loop)> {
        let is_layout = |id: &&NodeId| match &self.node(**id).kind {
            NodeKind::Text(text) => self.syntax.spacing != Spacing::Exact && text.trim().is_empty(),
            _ => false,
        };
        let mut nodes = part.iter().filter(|id| !is_layout(id));
        let (&only, None) = (nodes.next()?, nodes.next()) else { return None };
        match &self.node(only).kind {
            NodeKind::Loop(each) if !each.is_decorated() && !self.node(only).traits.silent => {
                Some((only, each))
            }
            _ => None,
        }
    }
}

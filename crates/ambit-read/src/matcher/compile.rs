//! Compiles the core language to a [`Program`].

use ambit_base::value::{ABSENT, Value};
use ambit_expr::{Expr, ExprKind, Property, Var, builtins};
use ambit_template::ir::{AfterCall, Block, Hole, Loop, Module, NodeId, NodeKind, Spelling};
use foldhash::{HashMap, HashSet};

use super::fast::first_sets;
use super::holes::reading_of;
use super::literal::{Token, Zone, tokenize};
use super::program::{CodeSpan, Instr, Part, Pc, Position, Program, Way};
use super::slot::Slot;

impl Program {
    pub fn compile(module: &Module) -> Program {
        let mut compiler = Compiler {
            module,
            program: Program::default(),
            entries: HashMap::default(),
            pending: Vec::new(),
            loops: Vec::new(),
            entry: 0,
        };
        compiler.emit(Instr::Gap, module.templates[0].root);
        compiler.emit(Instr::End, module.templates[0].root);
        let entries =
            (0..module.templates.len()).map(|template| compiler.template(template, Zone::Code)).collect();
        while let Some((call, template, zone)) = compiler.pending.pop() {
            compiler.program.code[call as usize] = Instr::Call { entry: compiler.template(template, zone) };
        }
        let mut program = Program { entries, code_syntax: module.syntax.for_code(), ..compiler.program };
        program.assigned = (0..module.templates.len()).map(|template| assigned(module, template)).collect();
        program.reorders |= module.templates.iter().any(|template| template.left_recursive);
        program.prints_comments = program
            .code
            .iter()
            .any(|instr| matches!(instr, Instr::Literal(literal) if literal.opens_comment));
        for pc in 0..program.code.len() {
            if let Instr::Hole(slot) = &program.code[pc] {
                let mut slot = slot.clone();
                program.find_followers(&mut slot, pc as Pc + 1, &module.syntax);
                slot.columns = program.find_columns(pc as Pc, module);
                slot.is_plain = slot.has_one_end(&module.node(program.nodes[pc]).kind, &module.syntax);
                program.code[pc] = Instr::Hole(slot);
            }
        }
        program.namesakes = super::namesakes::find(module);
        program.conditions = super::conditions::Conditions::new(module);
        program.names = super::names::find(module);
        program.orders = super::order::find(module);
        program.first_sets = first_sets::all(&program, module);
        program
    }
}

fn assigned(module: &Module, template: usize) -> HashMap<u32, Option<Expr>> {
    let mut slots = HashMap::default();
    let mut pending: Vec<NodeId> = module.templates[template].body.clone();
    while let Some(id) = pending.pop() {
        if let NodeKind::Assign { var: Var::Slot(slot), value, declares } = &module.node(id).kind {
            let is_alias = *declares && value.path_root().is_some();
            slots
                .entry(*slot)
                .and_modify(|alias| *alias = None)
                .or_insert_with(|| is_alias.then(|| value.clone()));
        }
        pending.extend(module.node(id).kind.blocks().into_iter().flatten());
    }
    let all = HashSet::from_iter(slots.keys().map(|&slot| Var::Slot(slot)));
    slots
        .values_mut()
        .for_each(|alias| _ = alias.take_if(|path| !path.reads_only(|var| !all.contains(&var))));
    slots
}

fn hanging_indent(hole: &NodeKind) -> Option<usize> {
    /// Jinja's default.
    const WIDTH: usize = 4;
    let NodeKind::Hole(Hole { value: Expr { kind: ExprKind::Apply(builtin, args), .. }, .. }) = hole else {
        return None;
    };
    builtin.has(Property::Indents).then_some(())?;
    match args.get(1).map_or(Some(&ABSENT), Expr::as_const)? {
        Value::Absent => Some(WIDTH),
        Value::Int(width) => usize::try_from(*width).ok(),
        _ => None,
    }
}

fn tests_sort(test: &Expr) -> bool {
    test.has(Property::TestsSort) || test.operands().into_iter().any(tests_sort)
}

struct Compiler<'a> {
    module: &'a Module,
    program: Program,
    /// A template is compiled once for each zone that it is called in.
    entries: HashMap<(usize, Zone), Pc>,
    pending: Vec<(Pc, usize, Zone)>,
    /// The item slots of the loops around the current node.
    loops: Vec<u32>,
    /// Where the template that is being compiled starts.
    entry: Pc,
}

impl Compiler<'_> {
    fn here(&self) -> Pc {
        self.program.code.len() as Pc
    }

    fn emit(&mut self, instr: Instr, node: NodeId) -> Pc {
        self.program.code.push(instr);
        self.program.nodes.push(node);
        self.here() - 1
    }

    /// Keeps a place for an instruction whose targets are not known yet.
    fn reserve(&mut self, node: NodeId) -> Pc {
        self.emit(Instr::End, node)
    }

    fn patch(&mut self, pc: Pc, instr: Instr) {
        self.program.code[pc as usize] = instr;
    }

    fn template(&mut self, template: usize, mut zone: Zone) -> Pc {
        let entry = self.here();
        if *self.entries.entry((template, zone)).or_insert(entry) != entry {
            return self.entries[&(template, zone)];
        }
        self.entry = entry;
        self.block(&self.module.templates[template].body, &mut zone);
        self.emit(Instr::Return { template, entry }, self.module.templates[template].root);
        entry
    }

    fn text(&mut self, text: &str, id: NodeId, zone: &mut Zone) {
        for token in tokenize(text, &self.module.syntax, zone) {
            match token {
                Token::Literal(literal) => drop(self.emit(Instr::Literal(literal), id)),
                Token::Newline(zone) => {
                    self.emit(Instr::Newline(zone), id);
                    self.emit(Instr::Gap, id);
                }
            }
        }
    }

    fn hole(&mut self, id: NodeId, zone: Zone) -> Pc {
        let (rule, spelling) = reading_of(&self.module.node(id).kind, None, Spelling::default(), false);
        self.emit(
            Instr::Hole(Box::new(Slot {
                zone,
                follow: [false; 256],
                ends_line: false,
                is_closed: false,
                before_space: false,
                ends_statement: false,
                is_inherited: self
                    .module
                    .node(id)
                    .kind
                    .exprs()
                    .iter()
                    .any(|value| value.unneeded().applies(&builtins::INHERITED).is_some()),
                hanging_indent: hanging_indent(&self.module.node(id).kind).unwrap_or(0),
                columns: None,
                is_plain: false,
                rule: rule.clone(),
                tag: spelling.pack(),
            })),
            id,
        )
    }

    fn block(&mut self, block: &Block, zone: &mut Zone) {
        let (module, first) = (self.module, self.program.code.len());
        for &id in block.iter().filter(|&&id| !module.node(id).traits.silent) {
            let node = module.node(id);
            self.program.repeats |=
                node.traits.repeated && !matches!(node.kind, NodeKind::Text(_) | NodeKind::Call(_));
            let start = self.here();
            ambit_base::stack::grow(|| self.node(id, &node.kind, zone));
            let rest = if matches!(node.kind, NodeKind::Call(_)) { start + 1 } else { self.here() };
            if !matches!(node.kind, NodeKind::Text(_)) {
                let span = self.span(id);
                (span.start, span.rest) = (start, rest);
            }
        }
        self.make_comments_optional(first, block);
    }

    fn span(&mut self, id: NodeId) -> &mut CodeSpan {
        self.program.spans.entry((self.entry, id)).or_default()
    }

    /// Nobody retypes the comment that the template prints above an option. But a block that is nothing
    /// else shows only by its comments.
    fn make_comments_optional(&mut self, first: usize, block: &Block) {
        if self.module.syntax.comment_openers().next().is_none() {
            return;
        }
        let (code, nodes) = (&mut self.program.code, &self.program.nodes);
        let block = HashSet::from_iter(block);
        let own = Vec::from_iter((first..code.len()).filter(|&pc| block.contains(&nodes[pc])));
        let is_content = |&pc: &usize| matches!(&code[pc], Instr::Literal(literal) if literal.has_word && literal.pieces[0].zone == Zone::Code && !literal.opens_comment);
        if !own.iter().any(is_content) {
            return;
        }
        for pc in own {
            if let [Instr::Literal(literal), Instr::Newline(Zone::LineComment | Zone::Code), ..] =
                &mut code[pc..]
            {
                literal.is_optional = literal.opens_comment;
            }
        }
    }

    fn node(&mut self, id: NodeId, kind: &NodeKind, zone: &mut Zone) {
        match kind {
            NodeKind::Text(text) => self.text(text, id, zone),
            NodeKind::Hole(_) => drop(self.hole(id, *zone)),
            NodeKind::Branch(arms) => {
                let (branch, before) = (self.reserve(id), *zone);
                let position = |truth| {
                    arms[0].test.as_ref().and_then(|test| Position::of(test, truth, *self.loops.last()?))
                };
                let positions = [position(true), position(false)];
                let (mut ways, mut closes, mut zones) = (Vec::new(), Vec::new(), Vec::new());
                for (index, arm) in arms.iter().enumerate() {
                    let is_empty = arm.body.iter().map(|&id| self.module.node(id)).all(|node| {
                        node.traits.silent
                            || matches!(&node.kind, NodeKind::Text(text) if text.trim().is_empty())
                    });
                    let depends_on_sort =
                        arms[..=index].iter().filter_map(|arm| arm.test.as_ref()).any(tests_sort);
                    ways.push(Way {
                        pc: self.here(),
                        position: positions[index.min(1)],
                        is_empty,
                        depends_on_sort,
                        first_words: None,
                    });
                    *zone = before;
                    self.block(&arm.body, zone);
                    zones.push(*zone);
                    closes.push(self.reserve(id));
                }
                // A line that only some arms comment out is matched as code.
                *zone = if zones.iter().all(|other| *other == zones[0]) { zones[0] } else { before };
                closes.into_iter().for_each(|close| self.patch(close, Instr::Close(self.here())));
                if self.module.node(id).traits.is_hollow {
                    ways[0].first_words = self.program.first_words(ways[0].pc, ways[1].pc);
                }
                self.patch(branch, Instr::Branch { arms: ways });
            }
            NodeKind::Loop(each) => {
                self.emit(Instr::Loop, id);
                let next = self.reserve(id);
                let later = self.here();
                self.text(&each.separator, id, &mut zone.clone());
                let jump = (!each.before.is_empty()).then(|| self.reserve(id));
                let first = self.here();
                self.text(&each.before, id, zone);
                jump.into_iter().for_each(|jump| self.patch(jump, Instr::Jump(self.here())));
                self.item(id, each, next, zone);
                let after = self.here();
                self.text(&each.after, id, zone);
                let end = self.emit(Instr::LoopEnd, id);
                self.patch(next, Instr::Next { first, later, after, end });
            }
            NodeKind::Default { body, .. } => {
                let (default, before) = (self.reserve(id), *zone);
                self.block(body, zone);
                let shows_data =
                    |&node: &NodeId| node != id && !matches!(self.module.node(node).kind, NodeKind::Text(_));
                self.program.reads_defaults |= self.program.nodes[default as usize..].iter().any(shows_data);
                let close = self.reserve(id);
                let other = self.hole(id, before);
                self.patch(default, Instr::Default(other));
                self.patch(close, Instr::Close(self.here()));
            }
            NodeKind::Final(body) => {
                self.emit(Instr::Final, id);
                self.block(body, zone);
                self.emit(Instr::Close(self.here() + 1), id);
            }
            NodeKind::Unord(blocks) => {
                self.program.reorders = true;
                self.emit(Instr::Unord { parts: blocks.len() }, id);
                let pick = self.reserve(id);
                let mut parts = Vec::new();
                for block in blocks {
                    let each = self.module.interleaved(block);
                    parts.push(Part { pc: self.here(), each: each.map(|(id, _)| id) });
                    if let Some((id, each)) = each {
                        self.item(id, each, pick, &mut zone.clone());
                    } else {
                        self.block(block, &mut zone.clone());
                        self.emit(Instr::PartEnd(pick), id);
                    }
                }
                let end = self.emit(Instr::Close(self.here() + 1), id);
                self.patch(pick, Instr::Pick { parts, end });
            }
            NodeKind::Call(call) => {
                let pc = self.reserve(id);
                self.pending.push((pc, call.template, *zone));
                match call.then {
                    AfterCall::Nothing => {}
                    AfterCall::Indent => drop(self.emit(Instr::Indent(call.indent.len() as u32), id)),
                    AfterCall::EndLine => {
                        self.emit(Instr::IfInLine, id);
                        self.text("\n", id, zone);
                    }
                }
            }
            NodeKind::Assign { .. } | NodeKind::Assert(_) => {}
        }
    }

    fn item(&mut self, id: NodeId, each: &Loop, next: Pc, zone: &mut Zone) {
        self.emit(Instr::Item, id);
        self.loops.push(if each.counted { each.item } else { u32::MAX - 2 });
        let body = self.here();
        self.span(id).body = body;
        self.block(&each.body, zone);
        self.loops.pop();
        self.emit(Instr::ItemEnd(next), id);
    }
}

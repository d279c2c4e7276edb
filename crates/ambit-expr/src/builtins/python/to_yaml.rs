//! `to_yaml` and `to_nice_yaml`. These must give Ansible's bytes, so they fold lines where it does.

use ambit_base::stack;
use ambit_base::value::yaml::{can_be_plain, float_text, is_printable, is_special};
use ambit_base::value::{Str, Value};

use crate::builtins::{Args, Outcome};

pub fn to_yaml(args: Args, indent: i64, flow: Option<bool>) -> Outcome {
    args.cx.reserve_for(args.get(0))?;
    let step = Some(args.int_or(1, indent)?).filter(|step| (2..10).contains(step)).unwrap_or(2) as usize;
    let width = usize::try_from(args.int_or(2, 80)?)
        .map_or(usize::MAX, |width| if width > 2 * step { width } else { 80 });
    let flow =
        if args.get(4).is_absent() { flow } else { Some(args.flag(4)).filter(|_| !args.get(4).is_nothing()) };
    let mut emitter = Emitter {
        out: String::new(),
        column: 0,
        step,
        width,
        sorted: args.get(3).is_absent() || args.flag(3),
        flow,
    };
    emitter.push(if args.flag(5) { "---" } else { "" });
    emitter.node(args.get(0), None, NodePosition::Root);
    Ok((emitter.out + if args.flag(6) { "\n...\n" } else { "\n" }).into())
}

#[derive(Clone, Copy, PartialEq)]
enum NodePosition {
    Root,
    Item,
    Value,
    InFlow,
}

struct Emitter {
    out: String,
    column: usize,
    step: usize,
    width: usize,
    sorted: bool,
    /// `None` puts only the lists and records that hold no others in brackets.
    flow: Option<bool>,
}

impl Emitter {
    fn push(&mut self, text: &str) {
        self.out.push_str(text);
        self.column += text.chars().count();
    }

    fn space(&mut self) {
        if self.column > 0 && !self.out.ends_with([' ', '[', '{']) {
            self.push(" ");
        }
    }

    fn new_line(&mut self, indent: usize) {
        self.out.push('\n');
        self.column = 0;
        self.push(&" ".repeat(indent));
    }

    fn node(&mut self, value: &Value, outer: Option<usize>, place: NodePosition) {
        let mut members: Vec<(Option<Value>, &Value)> = match value {
            Value::List(items) => items.iter().map(|item| (None, item)).collect(),
            Value::Map(fields) => {
                fields.iter().map(|(name, field)| (Some(fields.key(name)), field)).collect()
            }
            _ => {
                return self.scalar(
                    value,
                    outer.unwrap_or(0) + self.step,
                    place == NodePosition::InFlow,
                    true,
                );
            }
        };
        if self.sorted {
            members
                .sort_by_key(|(key, _)| key.as_ref().map(|key| (key.as_int(), key.as_str().map(Str::from))));
        }
        let is_flat =
            members.iter().all(|(_, member)| member.as_list().is_none() && member.as_map().is_none());
        let in_flow = place == NodePosition::InFlow || members.is_empty() || self.flow.unwrap_or(is_flat);
        // A list under a key is not indented.
        let is_flush = !in_flow && value.as_list().is_some() && place == NodePosition::Value;
        let indent = outer
            .map_or(if in_flow { self.step } else { 0 }, |outer| outer + if is_flush { 0 } else { self.step })
            .min(1000);
        let [open, close] = if value.as_list().is_some() { ["[", "]"] } else { ["{", "}"] };
        if in_flow {
            self.space();
            self.push(open);
        }
        for (at, (name, member)) in members.into_iter().enumerate() {
            self.push(if in_flow && at > 0 { "," } else { "" });
            if !in_flow && at == 0 && (place == NodePosition::Item || self.out.is_empty()) {
                self.push(&" ".repeat(indent.saturating_sub(self.column)));
            } else if !in_flow || self.column > self.width {
                self.new_line(indent);
            }
            if let Some(key) = &name {
                self.scalar(key, indent, in_flow, false);
            }
            self.push(if name.is_some() {
                ":"
            } else if in_flow {
                ""
            } else {
                "-"
            });
            let place = if in_flow {
                NodePosition::InFlow
            } else if name.is_some() {
                NodePosition::Value
            } else {
                NodePosition::Item
            };
            stack::grow(|| self.node(member, Some(indent), place));
        }
        self.push(if in_flow { close } else { "" });
    }

    fn scalar(&mut self, value: &Value, indent: usize, in_flow: bool, folds: bool) {
        self.space();
        let Some(text) = value.as_str() else {
            return self.push(&if let Value::Float(x) = value { float_text(*x) } else { value.to_string() });
        };
        let needs_escapes = text.chars().any(|c| c != '\n' && (!is_printable(c) || c > '\u{ffff}'))
            || text.contains(" \n")
            || text.contains("\n ");
        let quote = if needs_escapes {
            "\""
        } else if can_be_plain(text, in_flow) && !is_special(text) {
            ""
        } else {
            "'"
        };
        self.push(quote);
        let chars: Vec<char> = text.chars().collect();
        for (at, &c) in chars.iter().enumerate() {
            let (before, after) = (chars.get(at.wrapping_sub(1)), chars.get(at + 1));
            let may_fold =
                folds && self.column > self.width && before.is_some_and(|&b| b != ' ') && after.is_some();
            match c {
                ' ' if may_fold && (needs_escapes || after != Some(&' ')) => {
                    self.new_line(indent);
                    self.push(if after == Some(&' ') { "\\" } else { "" });
                }
                '\n' if !needs_escapes => {
                    self.out.push_str(if before == Some(&'\n') { "" } else { "\n" });
                    self.new_line(if after == Some(&'\n') { 0 } else { indent });
                }
                '\'' if quote == "'" => self.push("''"),
                '\n' | '\t' | '\r' | '"' | '\\' if needs_escapes => {
                    self.push(&c.escape_default().to_string())
                }
                '\u{1b}' => self.push("\\e"),
                '\u{10000}'.. => self.push(&format!("\\U{:08X}", c as u32)),
                ..='\u{ff}' if !is_printable(c) => self.push(&format!("\\x{:02X}", c as u32)),
                _ if !is_printable(c) => self.push(&format!("\\u{:04X}", c as u32)),
                _ => self.push(c.encode_utf8(&mut [0; 4])),
            }
        }
        self.push(quote);
    }
}

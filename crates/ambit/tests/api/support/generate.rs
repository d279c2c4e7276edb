//! Random templates, data and edits, all over one schema.

use fastrand::Rng;
use serde_json::{Value, json};

pub fn pick<'a, T: ?Sized>(rng: &mut Rng, choices: &[&'a T]) -> &'a T {
    choices[rng.usize(..choices.len())]
}

fn word(rng: &mut Rng) -> String {
    let word =
        pick(rng, &["alpha", "bravo", "Cargo", "delta", "echo", "fox_1", "golf", "Hotel", "iris", "jade"]);
    if rng.bool() { word.to_owned() } else { format!("{word}{}", rng.u8(..100)) }
}

fn phrase(rng: &mut Rng) -> String {
    match rng.u8(..8) {
        0 => String::new(),
        1 => format!("{} {}", word(rng), word(rng)),
        2 => pick(rng, &["a<b", "é ü", "x, y", "R&D", "f(1)", "12"]).to_owned(),
        _ => word(rng),
    }
}

fn words(rng: &mut Rng) -> Value {
    (0..rng.u8(..4)).map(|_| word(rng)).collect()
}

pub fn record(rng: &mut Rng) -> Value {
    json!({"name": word(rng), "note": phrase(rng), "size": rng.i16(-5..500), "on": rng.bool(), "tags": words(rng), "hidden": rng.u32(..)})
}

pub fn model(rng: &mut Rng) -> Value {
    json!({"top": record(rng), "rows": (0..rng.u8(..5)).map(|_| record(rng)).collect::<Value>()})
}

/// Changes one value, or adds, removes or moves one item.
pub fn edit(rng: &mut Rng, model: &mut Value) {
    let rows = model["rows"].as_array_mut().unwrap();
    let (count, at) = (rows.len(), rng.usize(..rows.len().max(1)));
    let target = match rng.u8(..8) {
        0 => return rows.insert(rng.usize(..=count), record(rng)),
        1 if count > 0 => return drop(rows.remove(at)),
        2 if count > 0 => return rows.swap(at, rng.usize(..count)),
        3..6 if count > 0 => &mut rows[at],
        _ => &mut model["top"],
    };
    let field = pick(rng, &["name", "note", "size", "on", "tags"]);
    target[field] = record(rng)[field].take();
}

pub const SYNTAXES: [&str; 5] = ["exact", "text", "conf", "c", "html"];

pub struct Templates<'a> {
    pub rng: &'a mut Rng,
    labels: usize,
}

impl<'a> Templates<'a> {
    pub fn new(rng: &'a mut Rng) -> Self {
        Self { rng, labels: 0 }
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("{}{}", pick(self.rng, &["key", "set", "opt"]), self.labels)
    }

    fn inline(&mut self, of: &str) -> String {
        match self.rng.u8(..14) {
            0 => format!("«{of}.name|ID»"),
            1 => format!("«{of}.note»;"),
            2 => format!("«{of}.size»"),
            3 => format!("«{of}.name.toUpperCase|WORD»"),
            4 => format!("«{of}.size * 2 + 1»"),
            5 => format!("«IF {of}.on»yes«ELSE»no«ENDIF»"),
            6 => format!("«IF {of}.on»flag «ENDIF»end"),
            7 => format!("[«FOR t IN {of}.tags SEPARATOR \", \"»«t|ID»«ENDFOR»]"),
            8 => format!("tags«FOR t IN {of}.tags» «t|ID»«ENDFOR»;"),
            9 => format!("«{of}.note|STRING»"),
            10 => "«DEFAULT|ID»todo«ENDDEFAULT»".to_owned(),
            11 => format!("«UNORD»«IF {of}.on»red «ENDIF»«||»green «ENDUNORD»blue"),
            12 => format!("(«{of}.tags.join(\"+\")»)"),
            _ => format!("«IF {of}.size > 100»big«ELSE»small«ENDIF» «{of}.size»"),
        }
    }

    fn line(&mut self, of: &str) -> String {
        let parts: Vec<_> = (0..self.rng.u8(1..3)).map(|_| self.inline(of)).collect();
        format!(
            "{}{}{}\n",
            self.label(),
            pick(self.rng, &[" ", " = ", ": "]),
            parts.join(pick(self.rng, &[" ", " / "]))
        )
    }

    fn lines(&mut self, of: &str, depth: u8) -> String {
        let block = |this: &mut Self| match this.rng.u8(..if depth > 1 { 3 } else { 10 }) {
            0..3 => this.line(of),
            3 => format!("«IF {of}.on»\n{}«ENDIF»\n", this.lines(of, depth + 1)),
            4 => format!("«FOR t IN {of}.tags»\n{} «t|ID»\n«ENDFOR»\n", this.label()),
            5 => format!("{} {{\n  «part({of})»\n}}\n", this.label()),
            6 => format!("{} «{of}.name|ID»«FINAL»;«ENDFINAL»\n\n", this.label()),
            _ if of != "top" => this.line(of),
            7 => format!("«UNORD»\n{}«||»\n{}«ENDUNORD»\n", this.rows(""), this.line(of)),
            _ => {
                let suffix =
                    pick(this.rng, &["", "", ".filter(x -> x.on)", " KEY r.name", " SEPARATOR \"--\\n\""]);
                this.rows(suffix)
            }
        };
        (0..self.rng.u8(1..4)).map(|_| block(self)).collect()
    }

    fn rows(&mut self, suffix: &str) -> String {
        format!("«FOR r IN rows{suffix}»\n{} «r.name|ID»\n{}«ENDFOR»\n", self.label(), self.lines("r", 1))
    }

    pub fn template(&mut self, syntax: &str) -> String {
        let body = self.lines("top", 0);
        self.around(&body, syntax)
    }

    /// A template that is one loop.
    pub fn list(&mut self, syntax: &str) -> String {
        let suffix = pick(self.rng, &["", "", " SEPARATOR \"--\\n\""]);
        let body = self.rows(suffix);
        self.around(&body, syntax)
    }

    fn around(&mut self, body: &str, syntax: &str) -> String {
        format!(
            "syntax {syntax}\ntype Row = {{name: String, note: String, size: int, on: boolean, tags: [String]}}\n\
             template main(top: Row, rows: [Row]) '''\n{body}'''\ntemplate part(p: Row) '''\n{}'''\n",
            self.lines("p", 2),
        )
    }
}

/// Changes the layout of a text in ways that its syntax allows.
pub fn relayout(rng: &mut Rng, text: &str, syntax: &str) -> String {
    let comment = match syntax {
        "exact" => return text.to_owned(),
        "conf" => " # note",
        "c" => " // note",
        "html" => " <!-- note -->",
        _ => " ",
    };
    let line = |line: &str| match rng.u8(..10) {
        0 => format!("  {line}\n"),
        1 => format!("{line}{comment}\n"),
        2 => format!("{}\n{line}\n", comment.trim()),
        3 => format!("\n{}\n", line.replacen(" = ", "   = ", 1).replace("todo", "done")),
        _ => format!("{line}\n"),
    };
    text.lines().map(line).collect()
}

/// A slip of the hand: one character or line goes, or is doubled.
pub fn garble(rng: &mut Rng, text: &str) -> String {
    let mut parts: Vec<&str> =
        if rng.bool() { text.split_inclusive('\n').collect() } else { text.split("").collect() };
    match (rng.usize(..parts.len().max(1)), rng.bool()) {
        _ if parts.is_empty() => {}
        (at, true) => drop(parts.remove(at)),
        (at, false) => parts.insert(at, parts[at]),
    }
    parts.concat()
}

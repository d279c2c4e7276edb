//! Case files. Each case runs from top to bottom in a folder of its own:
//!
//! ```text
//! === name          starts a case; the lines below describe it, and `needs TOOL` names a program it runs
//! --- path          writes the lines below to a file
//! $ command         runs in bash and must exit 0; `$1 command` must exit 1, and so on
//! --> stdout        the last command printed exactly the lines below
//! --> path          the file holds exactly the lines below
//! --> json stdout   the same as JSON (or `json path`): null fields are ignored, "..." matches anything
//! --> stderr        each line below occurs somewhere in the last command's standard error
//! ```
//!
//! Blank lines at the end of a block are dropped.
//!
//! Bash runs with `-e` and `pipefail`, so each command of a list or a pipe must succeed. A command that should fail gets
//! a line of its own, with its status. A case fails if Ambit panics, whatever becomes of its status and its messages.

use serde_json::Value;

use crate::scratch::{Outcome, Output, Scratch};

pub struct Case {
    pub name: String,
    pub tools: Vec<String>,
    steps: Vec<Step>,
}

#[derive(Clone, Copy)]
enum Marker {
    Case,
    Write,
    Run { status: i32 },
    Expect,
}

struct Step {
    marker: Marker,
    argument: String,
    body: String,
    line: usize,
}

pub fn read(text: &str) -> Vec<Case> {
    let mut steps: Vec<Step> = Vec::new();
    for (line, text) in (1..).zip(text.split_inclusive('\n')) {
        if let Some((marker, argument)) = marker(text.trim_end_matches('\n')) {
            steps.push(Step { marker, argument: argument.into(), body: String::new(), line });
        } else if let Some(step) = steps.last_mut() {
            step.body.push_str(text);
        }
    }
    let mut cases: Vec<Case> = Vec::new();
    for mut step in steps {
        step.body = match step.body.trim() {
            "" => String::new(),
            _ => format!("{}\n", step.body.trim_end_matches('\n')),
        };
        if let Marker::Case = step.marker {
            let tools = step.body.lines().filter_map(|line| line.strip_prefix("needs "));
            let tools = tools.filter(|tool| !tool.contains(' ')).map(String::from).collect();
            cases.push(Case { name: step.argument, tools, steps: Vec::new() });
        } else if let Some(case) = cases.last_mut() {
            case.steps.push(step);
        }
    }
    cases
}

fn marker(line: &str) -> Option<(Marker, &str)> {
    let (sign, argument) = line.split_once(' ').filter(|(_, argument)| !argument.is_empty())?;
    let marker = match sign.as_bytes() {
        b"===" => Marker::Case,
        b"---" => Marker::Write,
        b"-->" => Marker::Expect,
        b"$" => Marker::Run { status: 0 },
        [b'$', digit @ b'0'..=b'9'] => Marker::Run { status: i32::from(digit - b'0') },
        _ => return None,
    };
    Some((marker, argument))
}

impl Case {
    pub fn run(&self, scratch: &Scratch) -> Outcome {
        if !self.steps.iter().any(|step| matches!(step.marker, Marker::Run { .. })) {
            return Err("the case runs no command".into());
        }
        let mut last = Output::default();
        for step in &self.steps {
            step.run(scratch, &mut last)
                .map_err(|failed| format!("line {}: {}", step.line, failed.message().unwrap_or_default()))?;
        }
        Ok(())
    }
}

impl Step {
    fn run(&self, scratch: &Scratch, last: &mut Output) -> Outcome {
        let Step { argument, body, .. } = self;
        match self.marker {
            Marker::Case => {}
            Marker::Write => scratch.write(argument, body)?,
            Marker::Run { status } => *last = scratch.run(argument, status)?,
            Marker::Expect if argument == "stderr" => {
                if let Some(missing) = body.lines().find(|line| !last.stderr.contains(line)) {
                    return Err(format!("stderr should mention `{missing}`, but is\n{}", last.stderr).into());
                }
            }
            Marker::Expect => {
                let json = argument.strip_prefix("json ");
                let name = json.unwrap_or(argument);
                let found = if name == "stdout" { last.stdout.clone() } else { scratch.read(name)? };
                let holds = match json {
                    Some(_) => same_json(&serde_json::from_str(body)?, &serde_json::from_str(&found)?),
                    None => found == *body,
                };
                if !holds {
                    return Err(format!("{name} should be\n{body}but is\n{found}").into());
                }
            }
        }
        Ok(())
    }
}

fn same_json(wanted: &Value, found: &Value) -> bool {
    match (wanted, found) {
        (Value::String(text), _) if text == "..." => true,
        (Value::Object(a), Value::Object(b)) => {
            a.keys().chain(b.keys()).all(|key| same_json(&wanted[key], &found[key]))
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_json(a, b))
        }
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => a.as_f64() == b.as_f64(),
        _ => wanted == found,
    }
}

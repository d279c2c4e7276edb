//! The settings of Jinja2's `Environment` that say how source is read.

use ambit_base::value::Value;

use super::strings::unescaped;

#[derive(Clone, Debug, PartialEq)]
pub struct Environment {
    /// What opens and what closes each sort of tag.
    pub block: [String; 2],
    pub variable: [String; 2],
    pub comment: [String; 2],
    pub line_statement: Option<String>,
    pub line_comment: Option<String>,
    /// Where these are `None`, the dialect decides.
    pub trim_blocks: Option<bool>,
    pub lstrip_blocks: Option<bool>,
    pub keep_trailing_newline: Option<bool>,
    pub is_strict: Option<bool>,
}

impl Default for Environment {
    fn default() -> Self {
        let pair = |pair: [&str; 2]| pair.map(str::to_owned);
        Environment {
            block: pair(["{%", "%}"]),
            variable: pair(["{{", "}}"]),
            comment: pair(["{#", "#}"]),
            line_statement: None,
            line_comment: None,
            trim_blocks: None,
            lstrip_blocks: None,
            keep_trailing_newline: None,
            is_strict: None,
        }
    }
}

impl Environment {
    /// Sets what Jinja2 knows as `name`.
    pub fn set(&mut self, name: &str, value: &Value) -> Result<(), String> {
        let text = || {
            let text = value.as_str().filter(|text| !text.is_empty());
            text.map(str::to_owned)
                .ok_or_else(|| format!("`{name}` must be a text of at least one character"))
        };
        let prefix = || value.is_truthy().then(text).transpose();
        match (name, value.as_str()) {
            ("block_start_string", _) => self.block[0] = text()?,
            ("block_end_string", _) => self.block[1] = text()?,
            ("variable_start_string", _) => self.variable[0] = text()?,
            ("variable_end_string", _) => self.variable[1] = text()?,
            ("comment_start_string", _) => self.comment[0] = text()?,
            ("comment_end_string", _) => self.comment[1] = text()?,
            ("line_statement_prefix", _) => self.line_statement = prefix()?,
            ("line_comment_prefix", _) => self.line_comment = prefix()?,
            ("trim_blocks", _) => self.trim_blocks = Some(value.is_truthy()),
            ("lstrip_blocks", _) => self.lstrip_blocks = Some(value.is_truthy()),
            ("keep_trailing_newline", _) => self.keep_trailing_newline = Some(value.is_truthy()),
            ("undefined", Some("jinja2.Undefined")) => self.is_strict = Some(false),
            ("undefined", Some("jinja2.StrictUndefined")) => self.is_strict = Some(true),
            ("newline_sequence", Some("\n")) => {}
            ("autoescape", _) if !value.is_truthy() => {}
            _ => return Err(format!("the setting `{name}: {value}` is not supported")),
        }
        Ok(())
    }

    /// Sets the delimiters of blocks, variables and comments from six words, as in `[% %] [[ ]] [# #]`.
    pub fn set_delimiters(&mut self, words: &str) -> Result<(), String> {
        let words = <[String; 6]>::try_from(Vec::from_iter(words.split_whitespace().map(str::to_owned)));
        let Ok([a, b, c, d, e, f]) = words else {
            return Err(
                "delimiters are six words, for blocks, variables and comments, as in `{% %} {{ }} {# #}`"
                    .to_owned(),
            );
        };
        (self.block, self.variable, self.comment) = ([a, b], [c, d], [e, f]);
        Ok(())
    }

    /// Takes the settings of Ansible's `#jinja2:` line, if `text` starts with one, and returns its length.
    pub fn read_header(&mut self, text: &str) -> Result<usize, String> {
        let line = text.split_inclusive('\n').next().unwrap_or_default();
        let Some(settings) = line.strip_prefix("#jinja2:") else { return Ok(0) };
        for setting in settings.split(',').map(str::trim).filter(|setting| !setting.is_empty()) {
            let (name, written) = setting
                .split_once(':')
                .ok_or_else(|| format!("expected `name: value`, found `{setting}`"))?;
            let written = written.trim();
            let value =
                match written.strip_prefix(['"', '\'']).and_then(|rest| rest.strip_suffix(['"', '\''])) {
                    // So any quoted word is true, even "False".
                    Some(inside) => unescaped(inside)?.into(),
                    None if matches!(written, "False" | "false" | "0" | "None") => false.into(),
                    None => written.into(),
                };
            // Ansible restores the line breaks at the end whatever this says.
            if name.trim() != "keep_trailing_newline" {
                self.set(name.trim(), &value)?;
            }
        }
        Ok(line.len())
    }

    /// Refuses delimiters that do not tell the sorts of tag apart.
    pub fn check(&self) -> Result<(), String> {
        let [block, variable, comment] = [&self.block[0], &self.variable[0], &self.comment[0]];
        if block == variable || variable == comment || block == comment {
            return Err("blocks, variables and comments must start with different delimiters".to_owned());
        }
        Ok(())
    }
}

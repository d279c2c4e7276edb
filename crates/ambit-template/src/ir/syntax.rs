//! Partial grammars: just enough about the printed language to tell layout from content.

use ambit_base::value::Str;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spacing {
    /// Every byte counts.
    Exact,
    /// Line breaks count; the width of blanks, indentation and blank lines do not.
    #[default]
    Lines,
    /// White space counts only between two words.
    Free,
}

#[derive(Clone, Debug, Default)]
pub struct Syntax {
    pub spacing: Spacing,
    pub operators: Vec<Str>,
    pub brackets: Vec<[Str; 2]>,
    pub comments: Vec<Str>,
    pub block_comments: Vec<[Str; 2]>,
    pub strings: Vec<Str>,
    /// Whether `'` quotes one character, and is otherwise an ordinary sign.
    pub characters: bool,
    /// Whether indentation counts, as in Python.
    pub indents: bool,
    /// Whether values are entity-escaped.
    pub markup: bool,
    pub is_xml: bool,
    /// A comment has its line to itself, and `banner` starts text that runs to a delimiter of its own choice.
    pub is_ios: bool,
}

#[inline]
pub fn is_blank(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

#[inline]
pub fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80
}

fn words(list: &str) -> Vec<Str> {
    list.split(' ').map(Str::from).collect()
}

fn pair(open: &str, close: &str) -> [Str; 2] {
    [open.into(), close.into()]
}

impl Syntax {
    pub const NAMES: [&str; 17] = [
        "exact", "text", "conf", "ini", "shell", "python", "yaml", "markdown", "c", "java", "js", "rust",
        "go", "sql", "html", "xml", "ios",
    ];

    pub fn named(name: &str) -> Option<Syntax> {
        let code = |strings: &str| Syntax {
            spacing: Spacing::Free,
            operators: words("=== !== ... -> => :: := == != <= >= && || ++ -- += -= *= /="),
            comments: words("//"),
            block_comments: vec![pair("/*", "*/")],
            strings: words(strings),
            characters: !strings.contains('\''),
            ..Syntax::balanced()
        };
        Some(match name {
            "exact" => Syntax { spacing: Spacing::Exact, ..Syntax::default() },
            "text" => Syntax::default(),
            "conf" => Syntax { comments: words("#"), ..Syntax::default() },
            "ini" => Syntax { comments: words("; #"), ..Syntax::default() },
            "ios" => Syntax { comments: words("!"), is_ios: true, ..Syntax::default() },
            "shell" => Syntax { comments: words("#"), strings: words("\" '"), ..Syntax::default() },
            "python" => Syntax {
                comments: words("#"),
                strings: words("\"\"\" ''' \" '"),
                indents: true,
                ..Syntax::balanced()
            },
            // A `'` is more often an apostrophe in a plain scalar than a quote.
            "yaml" => {
                Syntax { comments: words("#"), strings: words("\""), indents: true, ..Syntax::default() }
            }
            "markdown" => Syntax { block_comments: vec![pair("<!--", "-->")], ..Syntax::default() },
            "sql" => Syntax { operators: words("<> <= >= != || ::"), comments: words("--"), ..code("' \"") },
            "c" | "rust" => code("\""),
            "java" => code("\"\"\" \""),
            "go" => code("\" `"),
            "js" => code("\" ' `"),
            "html" | "xml" => Syntax {
                spacing: Spacing::Free,
                operators: words("</ />"),
                block_comments: vec![pair("<!--", "-->")],
                strings: words("\" '"),
                markup: true,
                is_xml: name == "xml",
                ..Syntax::default()
            },
            _ => return None,
        })
    }

    fn balanced() -> Syntax {
        Syntax {
            brackets: vec![pair("(", ")"), pair("[", "]"), pair("{", "}")],
            strings: words("\""),
            ..Syntax::default()
        }
    }

    /// The syntax by which `CODE` and `FINAL` skip: this one, with the usual brackets if it has none.
    pub fn for_code(&self) -> Syntax {
        let Syntax { brackets, strings, .. } =
            if self.brackets.is_empty() { Syntax::balanced() } else { self.clone() };
        Syntax { brackets, strings, ..self.clone() }
    }

    /// Whether it is that of a language in which two words need a blank between them.
    pub fn parts_words(&self) -> bool {
        self.spacing != Spacing::Exact && !self.brackets.is_empty()
    }

    /// Whether `text` is more than layout.
    pub fn is_solid(&self, text: &str) -> bool {
        if self.spacing == Spacing::Exact { !text.is_empty() } else { !text.trim().is_empty() }
    }

    pub fn is_markdown(&self) -> bool {
        self.comments.is_empty() && !self.markup && self.block_comments == [pair("<!--", "-->")]
    }

    /// The texts that open a comment.
    pub fn comment_openers(&self) -> impl Iterator<Item = &Str> {
        self.block_comments.iter().map(|[open, _]| open).chain(&self.comments)
    }

    /// Whether `quote` can open a string after the text `before`. In markup, a `'` is mostly an apostrophe.
    pub fn opens_string(&self, before: &str, quote: &str) -> bool {
        !self.markup || quote != "'" || before.ends_with('=')
    }

    pub fn spans_lines(quote: &str) -> bool {
        quote.len() > 1 || quote == "`"
    }

    pub fn has_comment(&self, text: &str) -> bool {
        self.comment_openers().any(|open| text.contains(open.as_str()))
    }
}

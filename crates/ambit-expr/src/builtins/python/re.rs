//! Python's regular expressions, written for `fancy_regex`.
//!
//! The two look alike, and differ without a word of warning: there `[` opens a class inside a class, `&&` intersects,
//! and `\<` starts a word. So each character that stands for itself is spelled out, and what Python refuses is refused.

use fancy_regex::Captures;

#[derive(Clone, Copy, Default)]
pub struct Flags {
    pub ignores_case: bool,
    pub is_multiline: bool,
    /// `\w`, `\d`, `\s` and `\b` know only ASCII.
    pub is_ascii: bool,
    /// Blanks and comments mean nothing.
    pub is_verbose: bool,
}

struct Translator<'p> {
    rest: &'p str,
    out: String,
    flags: Flags,
    /// The flags outside each open group.
    outer: Vec<Flags>,
    text_ends_line: bool,
}

/// `text_ends_line` says whether the text to search ends in a line break. Only then does `$` need the slow engine.
pub fn translate(pattern: &str, flags: Flags, text_ends_line: bool) -> Result<String, String> {
    let out = String::from(if flags.ignores_case { "(?i)" } else { "" });
    let mut translator = Translator { rest: pattern, out, flags, outer: Vec::new(), text_ends_line };
    while let Some(c) = take(&mut translator.rest) {
        translator.sign(c)?;
    }
    Ok(translator.out)
}

fn take(rest: &mut &str) -> Option<char> {
    let first = rest.chars().next()?;
    *rest = &rest[first.len_utf8()..];
    Some(first)
}

fn eat(rest: &mut &str, start: &str) -> bool {
    rest.strip_prefix(start).map(|later| *rest = later).is_some()
}

/// Takes up to `most` digits.
fn take_digits<'t>(rest: &mut &'t str, radix: u32, most: usize) -> &'t str {
    let (digits, later) = rest.split_at(rest.chars().take(most).take_while(|c| c.is_digit(radix)).count());
    *rest = later;
    digits
}

fn take_until<'t>(rest: &mut &'t str, end: char) -> Result<&'t str, String> {
    let (inside, later) = rest.split_once(end).ok_or_else(|| format!("a `{end}` is missing"))?;
    *rest = later;
    Ok(inside)
}

/// After a backslash, digits are the number of a group unless they start with 0 or are three octal ones.
fn is_octal(rest: &str) -> bool {
    rest.starts_with('0') || take_digits(&mut { rest }, 8, 3).len() == 3
}

fn take_octal(rest: &mut &str) -> Result<char, String> {
    let digits = take_digits(rest, 8, 3);
    u8::from_str_radix(digits, 8).map(char::from).map_err(|_| format!("`\\{digits}` is no character"))
}

fn control(letter: char) -> Option<char> {
    let at = "abfnrtv".find(letter)?;
    Some(['\x07', '\x08', '\x0c', '\n', '\r', '\t', '\x0b'][at])
}

/// What an escape stands for.
enum Member {
    Character(char),
    /// Such as `\d`, in a spelling that also fits inside a class.
    Class(&'static str),
}

impl Translator<'_> {
    fn push(&mut self, member: Member) {
        match member {
            Member::Character(c) if c.is_alphanumeric() => self.out.push(c),
            Member::Character(c) => self.out += &format!("\\x{{{:x}}}", u32::from(c)),
            Member::Class(class) => self.out += class,
        }
    }

    fn sign(&mut self, c: char) -> Result<(), String> {
        match c {
            ' ' | '\t'..='\r' if self.flags.is_verbose => {}
            '#' if self.flags.is_verbose => self.rest = self.rest.split_once('\n').unwrap_or_default().1,
            '\\' => self.escape()?,
            '[' => self.class()?,
            '{' => self.count(),
            '(' => self.group()?,
            ')' => {
                self.flags = self.outer.pop().ok_or("a `)` closes no group")?;
                self.out.push(c);
            }
            '^' if self.flags.is_multiline => self.out += "(?m:^)",
            '$' if self.flags.is_multiline => self.out += "(?m:$)",
            '$' if self.text_ends_line => self.out += r"(?=\n?\z)",
            '^' | '$' | '.' | '|' | '*' | '+' | '?' => self.out.push(c),
            _ => self.push(Member::Character(c)),
        }
        Ok(())
    }

    /// After a `{`, which stands for itself unless a count follows.
    fn count(&mut self) {
        let mut rest = self.rest;
        let least = take_digits(&mut rest, 10, usize::MAX);
        let most = eat(&mut rest, ",").then(|| take_digits(&mut rest, 10, usize::MAX));
        let is_empty = least.is_empty() && most.is_none();
        if is_empty || !eat(&mut rest, "}") {
            return self.push(Member::Character('{'));
        }
        self.rest = rest;
        self.out += &format!("{{{least:0>1},{}}}", most.unwrap_or(least));
    }

    fn group(&mut self) -> Result<(), String> {
        if eat(&mut self.rest, "?#") {
            return take_until(&mut self.rest, ')').map(drop);
        }
        if eat(&mut self.rest, "?P=") {
            self.out += &format!("\\k<{}>", take_until(&mut self.rest, ')')?);
            return Ok(());
        }
        self.outer.push(self.flags);
        if !eat(&mut self.rest, "?") {
            self.out.push('(');
        } else if eat(&mut self.rest, "P<") {
            self.out += &format!("(?P<{}>", take_until(&mut self.rest, '>')?);
        } else if eat(&mut self.rest, "(") {
            let group = take_until(&mut self.rest, ')')?;
            let is_number = group.parse::<usize>().is_ok();
            self.out += &if is_number { format!("(?({group})") } else { format!("(?(<{group}>)") };
        } else if let Some(kind) = ["=", "!", "<=", "<!", ">"].iter().find(|kind| eat(&mut self.rest, kind)) {
            self.out += &format!("(?{kind}");
        } else {
            self.set_flags()?;
        }
        Ok(())
    }

    /// After `(?`: flags for the whole pattern, or any number of them for one group.
    fn set_flags(&mut self) -> Result<(), String> {
        let (mut is_on, mut passed) = (true, String::new());
        loop {
            match take(&mut self.rest).ok_or("a `)` is missing")? {
                '-' => is_on = false,
                'a' => self.flags.is_ascii = true,
                'u' => self.flags.is_ascii = false,
                'm' => self.flags.is_multiline = is_on,
                'x' => self.flags.is_verbose = is_on,
                flag @ ('i' | 's') => passed += &format!("(?{}{flag})", if is_on { "" } else { "-" }),
                ':' => break self.out += "(?:",
                ')' => {
                    self.outer.pop();
                    break;
                }
                other => return Err(format!("`(?{other}` starts no kind of group")),
            }
        }
        self.out += &passed;
        Ok(())
    }

    /// After a backslash outside a class.
    fn escape(&mut self) -> Result<(), String> {
        const WORD: &str = "(?-i:[[:word:]])";
        let mut rest = self.rest;
        let spelled = match take(&mut rest) {
            Some('A') => r"\A".to_owned(),
            Some('Z') => r"\z".to_owned(),
            Some('b') if self.flags.is_ascii => format!("(?:(?<={WORD})(?!{WORD})|(?<!{WORD})(?={WORD}))"),
            Some('B') if self.flags.is_ascii => format!("(?:(?<={WORD})(?={WORD})|(?<!{WORD})(?!{WORD}))"),
            Some(edge @ ('b' | 'B')) => format!("\\{edge}"),
            Some(first @ '1'..='9') if !is_octal(self.rest) => {
                format!("(?:\\{first}{})", take_digits(&mut rest, 10, 1))
            }
            _ => return self.escaped().map(|member| self.push(member)),
        };
        self.rest = rest;
        self.out += &spelled;
        Ok(())
    }

    /// After a backslash that stands for one character of the text.
    fn escaped(&mut self) -> Result<Member, String> {
        const CLASSES: [(char, &str, &str); 6] = [
            ('d', r"\d", "[0-9]"),
            ('D', r"\D", "[^0-9]"),
            ('s', r"[\s\x1c-\x1f]", "[[:space:]]"),
            ('S', r"[^\s\x1c-\x1f]", "[^[:space:]]"),
            ('w', r"[\p{L}\p{N}_]", "[[:word:]]"),
            ('W', r"[^\p{L}\p{N}_]", "[^[:word:]]"),
        ];
        if self.rest.starts_with(|c: char| c.is_digit(8)) {
            return take_octal(&mut self.rest).map(Member::Character);
        }
        let letter = take(&mut self.rest).ok_or("it ends in a backslash")?;
        if let Some((_, class, ascii)) = CLASSES.into_iter().find(|(name, ..)| *name == letter) {
            return Ok(Member::Class(if self.flags.is_ascii { ascii } else { class }));
        }
        let mut coded = |length: usize| {
            let digits = take_digits(&mut self.rest, 16, length);
            u32::from_str_radix(digits, 16).ok().filter(|_| digits.len() == length).and_then(char::from_u32)
        };
        let character = match letter {
            'x' => coded(2),
            'u' => coded(4),
            'U' => coded(8),
            _ if letter.is_ascii_alphanumeric() => control(letter),
            _ => Some(letter),
        };
        character
            .map(Member::Character)
            .ok_or_else(|| format!("`\\{letter}` is no escape that is known here"))
    }

    fn member(&mut self) -> Result<Member, String> {
        match take(&mut self.rest).ok_or("a `]` is missing")? {
            '\\' => self.escaped(),
            c => Ok(Member::Character(c)),
        }
    }

    /// After a `[`. The first member may be `]`.
    fn class(&mut self) -> Result<(), String> {
        self.out += if eat(&mut self.rest, "^") { "[^" } else { "[" };
        loop {
            let first = self.member()?;
            if !self.rest.starts_with("-]") && eat(&mut self.rest, "-") {
                let (Member::Character(_), last @ Member::Character(_)) = (&first, self.member()?) else {
                    return Err("a range must be between two characters".into());
                };
                self.push(first);
                self.out.push('-');
                self.push(last);
            } else {
                self.push(first);
            }
            if eat(&mut self.rest, "]") {
                self.out.push(']');
                return Ok(());
            }
        }
    }
}

/// The number of the group that `reference` gives by its number or its name.
pub fn group_number(reference: &str, regex: &fancy_regex::Regex) -> Result<usize, String> {
    let named = || regex.capture_names().position(|name| name == Some(reference));
    let number = reference.parse().ok().or_else(named).filter(|&number| number < regex.captures_len());
    number.ok_or_else(|| format!("the pattern has no group {reference}"))
}

/// What takes the place of a match: stretches of text, each with the group that follows it.
pub struct Replacement(Vec<(String, Option<usize>)>);

impl Replacement {
    pub fn parse(mut rest: &str, regex: &fancy_regex::Regex) -> Result<Replacement, String> {
        let (mut parts, mut text) = (Vec::new(), String::new());
        while let Some((before, after)) = rest.split_once('\\') {
            text += before;
            rest = after;
            let reference = if eat(&mut rest, "g<") {
                take_until(&mut rest, '>')?
            } else if is_octal(rest) {
                text.push(take_octal(&mut rest)?);
                continue;
            } else {
                take_digits(&mut rest, 10, 2)
            };
            if !reference.is_empty() {
                parts.push((std::mem::take(&mut text), Some(group_number(reference, regex)?)));
                continue;
            }
            match take(&mut rest).ok_or("the replacement ends in a backslash")? {
                '\\' => text.push('\\'),
                letter if letter.is_ascii_alphabetic() => text.push(
                    control(letter).ok_or_else(|| format!("`\\{letter}` is no escape in a replacement"))?,
                ),
                other => text.extend(['\\', other]),
            }
        }
        parts.push((text + rest, None));
        Ok(Replacement(parts))
    }

    pub fn write(&self, captures: &Captures<str>, out: &mut String) {
        for (text, group) in &self.0 {
            out.push_str(text);
            out.extend(group.and_then(|number| captures.get(number)).map(|group| group.as_str()));
        }
    }
}

//! What a line names, judged by its looks alone, so that it serves for any language.

/// Words that open a block with no name.
const STATEMENTS: [&str; 9] = ["if", "elif", "else", "for", "while", "with", "try", "except", "finally"];

/// Words that say how a name is defined, and not which. `export const port` clashes with `let port`.
const MODIFIERS: &str = "export default const let var val local readonly override async unsafe pub pub(crate) pub(super) \
                         public private protected internal static final abstract";

/// What a block may have only once. A second one would silently win over the first, or keep the file from loading.
pub struct Name {
    pub words: String,
    /// The line is just one word. Two such are no clash, as `done` or `pass` may stand many times; but `numpy` and
    /// `numpy<2` are.
    pub is_bare: bool,
}

/// Whether a line opens a section of an INI or TOML file, whose lines are not indented under it.
pub fn is_section(line: &str) -> bool {
    line.starts_with('[') && without_remark(line).ends_with(']')
}

pub fn without_remark(line: &str) -> &str {
    line.split(" #").next().unwrap_or_default().trim_end()
}

/// What a line is about: the key that it sets, what it defines or calls, or else its first word.
pub fn subject(line: &str) -> &str {
    let line = line.trim().trim_start_matches(['-', '*', ' ']);
    match line.find(['=', ':', '(', '<', '>', '{']) {
        Some(end) if end > 0 => line[..end].trim_end(),
        _ => line.split(' ').next().unwrap_or_default(),
    }
}

/// What a line that is no comment defines.
pub fn defined(line: &str) -> Option<Name> {
    if is_section(line) {
        // TOML's `[[table]]` is an item of a list.
        return (!line.starts_with("[["))
            .then(|| Name { words: without_remark(line).to_owned(), is_bare: false });
    }
    let line = line.trim();
    let own =
        || [without_modifiers(line), line].into_iter().find_map(|line| key(line).or_else(|| block(line)));
    requirement(line).or_else(|| Some(Name { words: own()?.to_owned(), is_bare: false }))
}

fn without_modifiers(mut line: &str) -> &str {
    while let Some((first, rest)) = line.split_once(' ')
        && MODIFIERS.split(' ').any(|modifier| modifier == first)
    {
        line = rest.trim_start();
    }
    line
}

/// Whether a line of a program means the same before or after its neighbour: it imports or defines something, or is
/// a string in a list. A command may not, and neither may a parameter with no default.
pub fn declares(line: &str) -> bool {
    let line = line.trim();
    match line.split([' ', '(']).next().unwrap_or_default() {
        "import" | "from" | "use" | "#include" => true,
        "return" | "raise" | "throw" | "yield" | "assert" => false,
        _ => line.starts_with(['"', '\'', '@']) || defined(line).is_some_and(|name| !name.is_bare),
    }
}

/// Whether a line opens a function or a class, or decorates one.
pub fn starts_definition(line: &str) -> bool {
    let line = line.trim();
    line.starts_with('@') || declares(line) && block(line).is_some()
}

/// A package with its versions, as in `numpy>=2`, `"uvicorn[standard]~=0.3",` or `- python`.
fn requirement(line: &str) -> Option<Name> {
    let line = line.trim_start_matches("- ").trim_end_matches(',').trim_matches(['"', '\'']);
    let end = line.find(|c: char| !c.is_alphanumeric() && !"-_.".contains(c)).unwrap_or(line.len());
    let (name, rest) = line.split_at(end);
    let rest =
        rest.strip_prefix('[').and_then(|extras| extras.split_once(']')).map_or(rest, |(_, rest)| rest);
    let has_versions = ["<", ">", "==", "~=", "!="].iter().any(|sign| rest.trim_start().starts_with(sign))
        && rest.trim_start_matches([' ', '<', '>', '=', '~', '!']).starts_with(char::is_numeric);
    let is_requirement = name.starts_with(char::is_alphabetic) && (has_versions || rest.is_empty());
    is_requirement.then(|| Name { words: name.to_lowercase().replace('_', "-"), is_bare: !has_versions })
}

/// The key that a line sets, or the target of a Makefile.
fn key(line: &str) -> Option<&str> {
    let subject = subject(line);
    let rest = line.trim_start_matches("- ").strip_prefix(subject)?.trim_start();
    let name = subject.trim_matches(['"', '\'']);
    if !name.ends_with(char::is_alphanumeric) || STATEMENTS.contains(&name) {
        return None;
    }
    if rest.starts_with('=') || rest.starts_with(":=") {
        return Some(name);
    }
    let value = rest.strip_prefix(':').filter(|value| value.is_empty() || value.starts_with([' ', '\t']))?;
    // All items of a list start with the same key, so it is the value that tells `- repo: a` from `- repo: b`.
    if line.starts_with("- ") {
        return value.contains(char::is_alphanumeric).then_some(line);
    }
    // Words before a colon are prose, and Make's `.PHONY` is meant to be repeated.
    (!name.contains(' ') && !name.starts_with('.')).then_some(name)
}

/// The function, class or Markdown heading that a line opens.
fn block(line: &str) -> Option<&str> {
    if line.starts_with('#') {
        return Some(line);
    }
    let subject = subject(line);
    let first = subject.split(' ').next()?;
    let has_keyword = subject.contains(' ') && line.ends_with([':', '{', '(']);
    let is_shell_function = line.strip_prefix(subject) == Some("() {");
    let is_named = subject.starts_with(char::is_alphabetic) && !STATEMENTS.contains(&first);
    (is_named && (has_keyword || is_shell_function)).then_some(subject)
}

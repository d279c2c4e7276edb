//! How a string of the data shows that Ansible takes it for a template, for plain text or for a secret.

use super::Value;

pub fn is_encrypted(text: &str) -> bool {
    text.starts_with("$ANSIBLE_VAULT;")
}

/// The variable that Ansible's `template` gives a value if it has none.
pub const MANAGED: &str = "ansible_managed";

/// A part of each word that a template prints in the place of a secret.
pub const SECRET_MARK: &str = "ambitvault_";

/// What a [`placeholder`] has for its variable, if the secret is a file that is looked up.
pub const FILE_VARIABLE: &str = "lookup";

/// The cipher pads a secret to a multiple of so many bytes.
pub const CIPHER_BLOCK: usize = 16;

/// The word that is printed for what `source` makes of a secret. It tells the variable, the least length of the
/// secret, and which secret it is.
pub fn placeholder(variable: &str, ciphertext: &str, source: &str) -> String {
    // A salt, a checksum and the blocks, in hexadecimal twice over. The first two take 130 characters, once over.
    let digits = ciphertext.lines().skip(1).map(|line| line.trim().len()).sum::<usize>();
    let least = ((digits / 2).saturating_sub(130) / 2).saturating_sub(CIPHER_BLOCK);
    let hash = blake3::hash([ciphertext, source].concat().as_bytes()).to_hex();
    let head =
        format!("{SECRET_MARK}{}_{least}_", variable.replace(|c: char| !c.is_ascii_alphanumeric(), "_"));
    // With a length that 3 divides, its Base64 is one word too.
    [&head, &hash[..12 - head.len() % 3]].concat()
}

/// Whether a template has `value` in place of one that only Ansible knows.
pub fn is_placeholder(value: &Value) -> bool {
    value.as_str().is_some_and(|text| text.contains(SECRET_MARK))
}

/// The variable and the least length, if `word` is a [`placeholder`].
pub fn placeholder_parts(word: &str) -> Option<(&str, usize)> {
    let (variable, least) = word.split_once(SECRET_MARK)?.1.rsplit_once('_')?.0.rsplit_once('_')?;
    Some((variable, least.parse().ok()?))
}

const OPEN: &str = "{% raw %}";
const CLOSE: &str = "{% endraw %}";
/// The word that would end a raw block, with the block ended and begun again inside it.
const SPLIT: &str = "end{% endraw %}{% raw %}raw";

/// Whether `text` starts with a line of settings. That can name any delimiters, so a template may then have no brace.
pub fn has_settings(text: &str) -> bool {
    text.starts_with("#jinja2:")
}

/// How often `text` has the start of one of Jinja's tags.
pub fn count_tags(text: &str) -> usize {
    memchr::memchr_iter(b'{', text.as_bytes())
        .filter(|at| text[at + 1..].starts_with(['{', '%', '#']))
        .count()
}

pub fn is_template(text: &str) -> bool {
    has_settings(text) || count_tags(text) > 0
}

/// Whether `text` would be run or decrypted, if the data held it as it is.
pub fn needs_literal(text: &str) -> bool {
    is_template(text) || is_encrypted(text)
}

/// The template that gives `text`. This is how data holds what YAML marks as `!unsafe`.
pub fn literal(text: &str) -> String {
    if needs_literal(text) { [OPEN, &text.replace("endraw", SPLIT), CLOSE].concat() } else { text.to_owned() }
}

/// The reverse of [`literal`], for a text that needs it.
pub fn as_literal(source: &str) -> Option<String> {
    let text = source.strip_prefix(OPEN)?.strip_suffix(CLOSE)?.replace(SPLIT, "endraw");
    (literal(&text) == source).then_some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_literal_gives_its_text_back() {
        for text in ["{{.Label}}", "{% endraw %}{{ x }}", "{# endraw endraw", "#jinja2:\n", "$ANSIBLE_VAULT;"]
        {
            assert_eq!(as_literal(&literal(text)).as_deref(), Some(text));
        }
        assert_eq!(as_literal("{% raw %}{{{% endraw %}{{ x }}{% raw %}}}{% endraw %}"), None);
    }
}

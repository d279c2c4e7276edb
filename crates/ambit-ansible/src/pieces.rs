//! The pieces by which a secret is known on another line.
//!
//! A secret's place may hold more than the secret, as a URL does, and may spell it otherwise, as `quote` and `urlencode`
//! do. Nothing tells which part is the password, so every part counts, in each spelling.

use ambit_base::diff::words;

use super::secrets::DISTINCT;

/// The fewest letters and digits of a piece. Fewer would make a secret of the `app` and the `db` of every URL.
const LETTERS: usize = 4;

/// The runs of letters and digits in `text`, in lower case. Quotes and backslashes leave them as they are.
fn letter_runs(text: &str) -> Vec<String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|run| !run.is_empty()).map(str::to_lowercase).collect()
}

/// From each of `parts` on, the fewest that together have `least` bytes.
fn shortest_runs(parts: &[impl AsRef<str>], least: usize) -> Vec<String> {
    let from = |start: usize| {
        let mut run = String::new();
        for part in &parts[start..] {
            run += part.as_ref();
            if run.len() >= least {
                return Some(run);
            }
        }
        None
    };
    (0..parts.len()).filter_map(from).collect()
}

/// The character that an escape of URLs, JSON or HTML at the start of `text` stands for, as bytes, and the text after it.
fn escape(text: &str) -> Option<(Vec<u8>, &str)> {
    if let Some(rest) = text.strip_prefix('%') {
        let (digits, rest) = rest.split_at_checked(2)?;
        return Some((vec![u8::from_str_radix(digits, 16).ok()?], rest));
    }
    let (code, rest) = if let Some(rest) = text.strip_prefix("\\u") {
        let (digits, rest) = rest.split_at_checked(4)?;
        (u32::from_str_radix(digits, 16).ok()?, rest)
    } else {
        let entities = [("&amp;", '&'), ("&lt;", '<'), ("&gt;", '>'), ("&#34;", '"'), ("&#39;", '\'')];
        entities.iter().find_map(|&(name, sign)| Some((sign.into(), text.strip_prefix(name)?)))?
    };
    Some((char::from_u32(code)?.to_string().into_bytes(), rest))
}

fn unescaped(mut text: &str) -> String {
    let mut bytes = Vec::new();
    while let Some(first) = text.chars().next() {
        let (own, after) = text.split_at(first.len_utf8());
        let (meant, rest) = escape(text).unwrap_or((own.into(), after));
        bytes.extend(meant);
        text = rest;
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The text that `word` spells in Base64, if it spells one.
fn from_base64(word: &str) -> Option<String> {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let (mut bytes, mut bits, mut count) = (Vec::new(), 0, 0);
    for digit in word.chars() {
        (bits, count) = (bits << 6 | DIGITS.find(digit)?, count + 6);
        if count >= 8 {
            count -= 8;
            bytes.push((bits >> count) as u8);
            bits &= (1 << count) - 1;
        }
    }
    // Many a short word is the Base64 of something, by chance.
    let is_text = |text: &String| {
        text.len() >= LETTERS && bits == 0 && text.chars().all(|c| c == '\n' || !c.is_control())
    };
    String::from_utf8(bytes).ok().filter(is_text)
}

/// `text` as it stands, and what its escapes and its Base64 stand for.
fn spellings(text: &str) -> Vec<String> {
    let mut all = vec![text.to_owned(), unescaped(text)];
    all.dedup();
    let candidates = text.split(|c: char| !c.is_ascii_alphanumeric() && !matches!(c, '+' | '/'));
    all.extend(candidates.filter_map(from_base64));
    all
}

/// The strings in which to look for pieces: each spelling of `text`, and its bare letters and digits.
pub fn forms(text: &str) -> Vec<String> {
    spellings(text).into_iter().flat_map(|spelling| [letter_runs(&spelling).concat(), spelling]).collect()
}

/// The pieces of `clear`, which has stood in a secret's place.
pub fn pieces(clear: &str) -> Vec<String> {
    let mut all = Vec::new();
    for spelling in spellings(clear) {
        for line in spelling.lines().map(str::trim) {
            all.extend(shortest_runs(&letter_runs(line), LETTERS));
            // A password may be mostly punctuation.
            all.extend(shortest_runs(&words(line), DISTINCT));
        }
        // A secret that is too short to have parts still counts as a whole.
        let whole = spelling.trim();
        all.extend([whole, whole.trim_matches(['"', '\''])].map(str::to_owned));
    }
    // One of several lines is known by its parts.
    all.retain(|piece| !piece.is_empty() && !piece.contains('\n'));
    all
}

/// Whether `typed` has a long piece of `clear` that begins or ends inside one of its words, as it does where a
/// value joins the secret to other letters.
pub fn has_inner_piece(typed: &str, clear: &str) -> bool {
    let (runs, forms) = (shortest_runs(&letter_runs(typed), DISTINCT), forms(clear));
    runs.iter().any(|run| forms.iter().any(|form| form.contains(run)))
}

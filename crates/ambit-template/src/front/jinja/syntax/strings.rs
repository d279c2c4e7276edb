//! The escapes of a Python string.

use std::str::Chars;

/// The text of a string literal, from what stands between its quotes. An unknown escape keeps its backslash.
pub fn unescaped(inside: &str) -> Result<String, String> {
    let (mut text, mut chars) = (String::new(), inside.chars());
    while let Some(next) = chars.next() {
        let rest = chars.as_str();
        let Some(escaped) = (next == '\\').then(|| chars.next()).flatten() else {
            text.push(next);
            continue;
        };
        match escaped {
            '\n' => {}
            '\\' | '\'' | '"' => text.push(escaped),
            'a' => text.push('\x07'),
            'b' => text.push('\x08'),
            'f' => text.push('\x0c'),
            'n' => text.push('\n'),
            'r' => text.push('\r'),
            't' => text.push('\t'),
            'v' => text.push('\x0b'),
            '0'..='7' => {
                let digits = rest.bytes().take(3).take_while(|digit| matches!(digit, b'0'..=b'7'));
                chars = rest[digits.clone().count()..].chars();
                text.extend(char::from_u32(digits.fold(0, |code, digit| 8 * code + u32::from(digit - b'0'))));
            }
            'x' | 'u' | 'U' => text.push(character(escaped, &mut chars)?),
            'N' => return Err("`\\N{name}` is not supported; write the character itself".to_owned()),
            other => text.extend(['\\', other]),
        }
    }
    Ok(text)
}

fn character(escape: char, chars: &mut Chars) -> Result<char, String> {
    let length = match escape {
        'x' => 2,
        'u' => 4,
        _ => 8,
    };
    let code = hexadecimal(chars, length)
        .ok_or_else(|| format!("`\\{escape}` needs {length} hexadecimal digits"))?;
    // JSON spells a character past U+FFFF as two halves, and people copy that.
    let mut pair = || {
        *chars = chars.as_str().strip_prefix("\\u")?.chars();
        let halves = [u16::try_from(code).ok()?, hexadecimal(chars, 4)? as u16];
        char::decode_utf16(halves).next()?.ok()
    };
    char::from_u32(code).or_else(&mut pair).ok_or_else(|| format!("there is no character {code:X}"))
}

fn hexadecimal(chars: &mut Chars, length: usize) -> Option<u32> {
    (0..length).try_fold(0, |code, _| Some(16 * code + chars.next()?.to_digit(16)?))
}

//! Ansible's `b64encode` and `b64decode`.

use ambit_base::value::Value;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};

use super::{Table, entry};
use crate::Fault;
use crate::builtins::{Args, Builtin, Outcome, expected, rewrite};

const OPTIONS: &str = "encoding=, urlsafe=";

pub static FILTERS: Table = &[
    entry!(
        "b64encode", encode, signature OPTIONS,
        back |args, want| rewrite(args, want, |_, new| decoded(args, new).ok())
    ),
    entry!("b64decode", |args| decoded(args, &args.text(0)).map(Value::from), signature OPTIONS),
];

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    /// One byte for each character, up to this one.
    Bytes(u8),
    Utf16 {
        is_big_endian: bool,
    },
}

fn encoding(args: Args) -> Result<Encoding, Fault> {
    Ok(match &*args.text_or(1, "utf-8").to_lowercase().replace(['-', '_'], "") {
        "utf8" => Encoding::Utf8,
        "ascii" | "usascii" => Encoding::Bytes(0x7f),
        "latin1" | "iso88591" => Encoding::Bytes(0xff),
        "utf16le" => Encoding::Utf16 { is_big_endian: false },
        "utf16be" => Encoding::Utf16 { is_big_endian: true },
        _ => return Err(expected("utf-8, ascii, latin-1, utf-16-le or utf-16-be", args.get(1))),
    })
}

fn encode(args: Args) -> Outcome {
    let text = args.text(0);
    let bytes = match encoding(args)? {
        Encoding::Utf8 => text.as_bytes().to_vec(),
        Encoding::Bytes(last) => {
            let byte = |c: char| u8::try_from(c).ok().filter(|&byte| byte <= last);
            text.chars()
                .map(byte)
                .collect::<Option<_>>()
                .ok_or("the encoding lacks a character of the text")?
        }
        Encoding::Utf16 { is_big_endian: true } => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        Encoding::Utf16 { .. } => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    };
    Ok(if args.flag(2) { URL_SAFE } else { STANDARD }.encode(bytes).into())
}

fn decoded(args: Args, text: &str) -> Result<String, Fault> {
    let mut text = if args.flag(2) { text.replace('-', "+").replace('_', "/") } else { text.to_owned() };
    // Python passes over all else, such as the line breaks in a certificate.
    text.retain(|c| c.is_ascii_alphanumeric() || "+/=".contains(c));
    let bytes = STANDARD.decode(text).map_err(|_| expected("Base64", args.get(0)))?;
    Ok(match encoding(args)? {
        Encoding::Utf8 => String::from_utf8_lossy(&bytes).into_owned(),
        Encoding::Bytes(_) => bytes.into_iter().map(char::from).collect(),
        Encoding::Utf16 { is_big_endian } => {
            let unit = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
            String::from_utf16_lossy(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(unit)))
        }
    })
}

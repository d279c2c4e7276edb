//! Encodings by the names that people use, each with just its own characters.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Charset {
    pub encoding: &'static Encoding,
    /// The web reads US-ASCII and ISO-8859-1 as windows-1252, and so does the library. Other readers do not,
    /// so these bytes, from 0x80 up to here, are not written.
    lacks_below: u16,
    /// Its name asks for a byte-order mark.
    pub has_mark: bool,
}

/// Windows and Python know these encodings by other names than the web does.
const ALIASES: [(&str, &str); 9] = [
    ("cp932", "shift_jis"),
    ("cp936", "gbk"),
    ("cp949", "euc-kr"),
    ("cp950", "big5"),
    ("cp874", "windows-874"),
    ("cp65001", "utf-8"),
    ("utf8sig", "utf-8"),
    ("utf16le", "utf-16le"),
    ("utf16be", "utf-16be"),
];

impl From<&'static Encoding> for Charset {
    fn from(encoding: &'static Encoding) -> Self {
        Charset { encoding, lacks_below: 0, has_mark: false }
    }
}

impl Charset {
    pub fn named(label: &str) -> Option<Charset> {
        let bare = label.to_lowercase().replace(['-', '_'], "");
        let alias = ALIASES.iter().find(|(name, _)| *name == bare).map(|(_, label)| *label);
        let labels = [label, &bare, &label.replace('_', "-")]
            .map(str::to_owned)
            .into_iter()
            .chain(alias.map(str::to_owned));
        let encoding = { labels }.find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))?;
        let is_standard = ["iso", "latin", "tis"].iter().any(|start| bare.starts_with(start))
            && encoding.name().starts_with("windows");
        let lacks_below = if bare.ends_with("ascii") {
            0x100
        } else if is_standard {
            0xa0
        } else {
            0
        };
        Some(Charset { encoding, lacks_below, has_mark: bare == "utf8sig" })
    }

    /// The encoding in `<?xml version="1.0" encoding="..."?>`.
    pub fn declared(bytes: &[u8]) -> Option<Charset> {
        let head = String::from_utf8_lossy(bytes.strip_prefix(b"<?xml ")?.split(|&b| b == b'>').next()?);
        let label = head.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
        Charset::named(label).filter(|charset| charset.encoding.is_ascii_compatible())
    }

    /// This charset, or all of its encoding if a file already has `bytes` that it lacks.
    pub fn widened_for(self, bytes: &[u8]) -> Charset {
        if self.lacks_any(bytes) { self.encoding.into() } else { self }
    }

    fn lacks_any(&self, bytes: &[u8]) -> bool {
        self.lacks_below > 0 && bytes.iter().any(|&byte| (0x80..self.lacks_below).contains(&u16::from(byte)))
    }

    pub fn name(&self) -> &'static str {
        match (self.lacks_below, self.encoding.name()) {
            (0x100, _) => "US-ASCII",
            (0xa0, "windows-1252") => "ISO-8859-1",
            (0xa0, "windows-1254") => "ISO-8859-9",
            (0xa0, _) => "ISO-8859-11",
            (_, name) => name,
        }
    }

    /// `None` if it lacks a character. Some encoders would write a look-alike, such as `\` for `¥`.
    pub fn encode<'t>(&self, text: &'t str) -> Option<Cow<'t, [u8]>> {
        let (bytes, used, has_errors) = self.encoding.encode(text);
        let is_exact =
            || !has_errors && !self.lacks_any(&bytes) && used.decode_without_bom_handling(&bytes).0 == text;
        (used == UTF_8 || is_exact()).then_some(bytes)
    }
}

//! Files as people save them: encodings, byte-order marks and line endings.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use ambit_ansible::Folds;
use ambit_base::diagnostic::{Words, quote};
use ambit_base::diff::{self, Placing, hunks};
use ambit_base::source::{Named, closed_lines, is_open_ended, unix_lines};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::api::privacy::Veil;
use crate::files;
use crate::files::access::Access;
use crate::files::encoding::Charset;
use crate::files::replace::{self, Rights};
use crate::{Diagnostic, Options, Result};

/// The contents of a file, with its name and the way it was saved.
///
/// A text that is printed onto this one is saved the same way: encoding, byte-order mark and line endings.
///
/// ```
/// let spec = ambit::Spec::new("t.bit", "template main(n: int) '''n = «n»\n'''")?;
/// let old = ambit::Text::decode("a.conf", b"\xef\xbb\xbfn = 1\r\n".to_vec(), &Default::default())?;
/// let new = spec.print_onto(&r#"{"n": 2}"#.parse()?, &old)?.value;
/// assert_eq!(&*new.to_bytes()?, b"\xef\xbb\xbfn = 2\r\n");
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Text {
    name: String,
    content: Arc<String>,
    charset: Charset,
    has_mark: bool,
    /// Who may read the files that it comes from.
    access: Access,
    warnings: Vec<Diagnostic>,
    /// The lines of its file that placeholders for secrets hide.
    pub(crate) folds: Folds,
}

impl Text {
    /// A UTF-8 text. Messages call it `name`.
    pub fn new(name: impl Into<String>, content: impl Into<String>) -> Text {
        let mut content = content.into();
        let has_mark = content.starts_with('\u{feff}');
        if has_mark {
            content.remove(0);
        }
        Text {
            name: name.into(),
            content: content.into(),
            charset: UTF_8.into(),
            has_mark,
            access: Access::Everyone,
            warnings: Vec::new(),
            folds: Folds::default(),
        }
    }

    /// Reads and decodes a file.
    pub fn read(path: impl AsRef<Path>, options: &Options) -> Result<Text> {
        let path = path.as_ref();
        options.inputs.note(path);
        Text::decode(&path.to_string_lossy(), files::read(path, &options.limits)?, options)
            .map(|text| text.copied_from(Access::of(path)))
    }

    /// Decodes UTF-8 or UTF-16; failing those, the encoding that an XML declaration or
    /// [`Options::encoding`] names.
    pub fn decode(name: &str, bytes: Vec<u8>, options: &Options) -> Result<Text> {
        // Whether one of Ansible's texts has a secret is not known until it is decoded.
        let may_be_private = options.private || options.is_ansible();
        let text = Text::transcode(name, bytes, options)
            .map_err(|error| if may_be_private { Veil::default().diagnostic(error) } else { error })?;
        let bytes = text.content.as_bytes();
        // Read as one long line, a first comment would hide all the rest.
        if memchr::memchr(b'\n', bytes).is_none() && memchr::memchr_iter(b'\r', bytes).nth(1).is_some() {
            return Err(Diagnostic::input(format!("the lines of {name} end in a carriage return alone"))
                .quoting_nothing()
                .help("save it with LF or CRLF line ends"));
        }
        Ok(text)
    }

    fn transcode(name: &str, bytes: Vec<u8>, options: &Options) -> Result<Text> {
        files::check_size(name, bytes.len(), &options.limits)?;
        let fail =
            |reason: String| Diagnostic::input(format!("cannot decode {name}: {reason}")).quoting_nothing();
        let (marked, declared) = (Encoding::for_bom(&bytes), Charset::declared(&bytes));
        let unmarked = match bytes[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(fail("it is UTF-32; save it as UTF-8".to_owned()));
            }
            [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE.into()),
            [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE.into()),
            _ => declared,
        };
        let legacy =
            options.legacy_encoding()?.filter(|_| bytes.is_ascii() || std::str::from_utf8(&bytes).is_err());
        let marked = marked.map(|(encoding, length)| (encoding.into(), length));
        let (charset, skipped) = marked.unwrap_or((unmarked.or(legacy).unwrap_or(UTF_8.into()), 0));
        let (encoding, charset) = (charset.encoding, charset.widened_for(&bytes));
        let text = |content: String| Text {
            charset,
            has_mark: skipped > 0,
            content: content.into(),
            ..Text::new(name, "")
        };
        if encoding == UTF_8 {
            let help = match declared {
                Some(_) => "its XML declaration says that it is; correct that, or save it as UTF-8".into(),
                None if skipped > 0 => "its byte-order mark says that it is; save it again as UTF-8".into(),
                None => Words::apart(
                    "name its `encoding`, such as `latin1`, or save it as UTF-8",
                    "name its encoding, as in `--encoding latin1`, or save it as UTF-8",
                ),
            };
            return String::from_utf8(bytes).map(|content| Text::new(name, content)).map_err(|error| {
                let (lossy, at) =
                    (String::from_utf8_lossy(error.as_bytes()), error.utf8_error().valid_up_to());
                fail("it is not valid UTF-8".to_owned())
                    .at(Named { name, text: &lossy }.at(at..at + 3))
                    .help(help)
            });
        }
        let content = encoding.decode_without_bom_handling_and_without_replacement(&bytes[skipped..]);
        let text =
            text(content.ok_or_else(|| fail(format!("it is not valid {}", encoding.name())))?.into_owned());
        if !text.to_bytes().is_ok_and(|again| *again == *bytes) {
            return Err(fail(format!(
                "as {} it could not be written back unchanged; save it as UTF-8",
                encoding.name()
            )));
        }
        Ok(text)
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The characters, without a byte-order mark.
    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// The bytes of its file. Fails if its encoding lacks one of its characters.
    pub fn to_bytes(&self) -> Result<Cow<'_, [u8]>> {
        let marked = || {
            self.has_mark.then_some('\u{feff}').into_iter().chain(self.content.chars()).collect::<String>()
        };
        let units =
            |bytes: fn(u16) -> [u8; 2]| marked().encode_utf16().flat_map(bytes).collect::<Vec<_>>().into();
        match self.charset.encoding {
            encoding if encoding == UTF_16LE => Ok(units(u16::to_le_bytes)),
            encoding if encoding == UTF_16BE => Ok(units(u16::to_be_bytes)),
            _ if self.has_mark => Ok(marked().into_bytes().into()),
            _ => match self.charset.encode(&self.content) {
                Some(bytes) => Ok(bytes),
                None => {
                    let (at, c) =
                        self.content.char_indices().find(|&(_, c)| !self.can_hold(c)).unwrap_or_default();
                    let message = format!(
                        "cannot write {}: {} has no {}",
                        self.name,
                        self.charset.name(),
                        quote(&c.to_string())
                    );
                    Err(Diagnostic::input(message)
                        .gist(format!(
                            "cannot write {}: {} lacks a character",
                            self.name,
                            self.charset.name()
                        ))
                        .at(Named { name: &self.name, text: &self.content }.at(at..at + c.len_utf8())))
                }
            },
        }
    }

    /// Replaces the file at `path` in one step, keeping its group, rights, attributes and any symbolic link to it.
    /// A new file is no more open than those that the text was made from. A device is written to.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        replace::write(path.as_ref(), &self.to_bytes()?, Rights::Kept(self.access))
    }

    /// What deserves a look before a text is [written](Self::write) to `path`: a hard link that this will break.
    pub fn warning_for(path: impl AsRef<Path>) -> Option<Diagnostic> {
        replace::broken_links(path.as_ref())
    }

    /// For a data file from `write_data`, what has changed in it beside the values: aliases that are spelled out.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub(crate) fn with_warnings(self, warnings: Vec<Diagnostic>) -> Text {
        Text { warnings, ..self }
    }

    pub(crate) fn access(&self) -> Access {
        self.access
    }

    pub(crate) fn copied_from(self, source: Access) -> Text {
        Text { access: self.access.and(source), ..self }
    }

    pub(crate) fn content(&self) -> Arc<String> {
        self.content.clone()
    }

    pub(crate) fn can_hold(&self, c: char) -> bool {
        self.charset.encode(c.encode_utf8(&mut [0; 4])).is_some()
    }

    /// A text that has no file yet.
    pub(crate) fn fresh(content: String, options: &Options) -> Result<Text> {
        let charset = options.legacy_encoding()?.unwrap_or(UTF_8.into());
        let has_mark = charset.has_mark || charset.encoding == UTF_16LE || charset.encoding == UTF_16BE;
        Ok(Text { content: content.into(), charset, has_mark, ..Text::new("the output", "") })
    }

    /// Data files are UTF-8 unless they show otherwise, whatever encoding the text beside them has.
    pub(crate) fn as_data(&self) -> Text {
        let is_assumed = !self.has_mark
            && self.charset.encoding != UTF_8
            && self.charset.encoding.is_ascii_compatible()
            && self.content.is_ascii();
        let charset = if is_assumed {
            Charset::declared(self.content.as_bytes()).unwrap_or(UTF_8.into())
        } else {
            self.charset
        };
        Text { charset, warnings: Vec::new(), ..self.clone() }
    }

    /// The content with `\n` alone at the end of each line. With `close`, the last line has one too.
    pub(crate) fn lines(&self, close: bool) -> Cow<'_, str> {
        if close { closed_lines(&self.content) } else { unix_lines(&self.content) }
    }

    /// A `diagnostic` about this text, with the line numbers of its file.
    pub(crate) fn unfolded(&self, diagnostic: Diagnostic) -> Diagnostic {
        diagnostic.map_each(&|one| one.renumbered(&self.name, &|line| self.folds.unfolded(line)))
    }

    pub(crate) fn is_open_ended(&self) -> bool {
        is_open_ended(&self.content)
    }

    /// This file with other [`lines`](Self::lines). Kept lines keep their endings; new ones take the usual one.
    pub(crate) fn with_lines(&self, mut lines: String, close: bool) -> Text {
        if close && self.is_open_ended() && lines.ends_with('\n') && !lines.ends_with("\n\n") {
            lines.pop();
        }
        let bytes = self.content.as_bytes();
        let returns = memchr::memmem::find_iter(bytes, b"\r\n").count();
        let breaks = if returns == 0 { 0 } else { memchr::memchr_iter(b'\n', bytes).count() };
        let content = match returns {
            0 if memchr::memmem::find(lines.as_bytes(), b"\r\n").is_none() => lines,
            1.. if returns == breaks => lines.replace('\n', "\r\n"),
            _ => self.with_mixed_endings(&lines, 2 * returns > breaks),
        };
        Text {
            name: self.name.clone(),
            content: content.into(),
            warnings: Vec::new(),
            folds: Folds::default(),
            ..*self
        }
    }

    fn with_mixed_endings(&self, lines: &str, mostly_returns: bool) -> String {
        let old: Vec<bool> = self.content.split_inclusive('\n').map(|line| line.ends_with("\r\n")).collect();
        let (mut returns, mut kept) = (Vec::new(), 0);
        for hunk in hunks(&diff::lines(&self.lines(false)), &diff::lines(lines), Placing::Anywhere) {
            returns.extend(&old[kept..hunk.before.start]);
            let edited = old[hunk.before.clone()].iter().copied();
            returns.extend(edited.chain(std::iter::repeat(mostly_returns)).take(hunk.after.len()));
            kept = hunk.before.end;
        }
        returns.extend(&old[kept..]);
        let end = |(line, has_return): (&str, bool)| {
            // A line's own last `\r` would be read as a part of its ending, unless that has one too.
            if has_return || line.ends_with("\r\n") { line.replace('\n', "\r\n") } else { line.to_owned() }
        };
        lines.split_inclusive('\n').zip(returns).map(end).collect()
    }
}

impl From<&str> for Text {
    fn from(content: &str) -> Text {
        Text::new("text", content)
    }
}

impl From<String> for Text {
    fn from(content: String) -> Text {
        Text::new("text", content)
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.content)
    }
}

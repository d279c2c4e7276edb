//! The parts of a message, which may be worded apart for the library and for the command.

use std::borrow::Cow;
use std::ops::Deref;

/// A message, a note or a piece of advice. It reads as the words for a caller of the library.
///
/// Those name an option or an operation only as Rust and Python both do: `keep_edits`, `prefer`, `take`.
/// Flags and commands are of no use to such a caller, and stand only in the words for the command.
#[derive(Clone, Debug, Default)]
pub struct Words {
    library: Cow<'static, str>,
    /// `None` if they are the same.
    command: Option<Cow<'static, str>>,
}

impl Words {
    /// A literal in both wordings.
    pub const fn apart(library: &'static str, command: &'static str) -> Words {
        Words { library: Cow::Borrowed(library), command: Some(Cow::Borrowed(command)) }
    }

    /// Both wordings of what has been formatted.
    pub fn formatted(library: String, command: String) -> Words {
        Words { library: library.into(), command: Some(command.into()) }
    }

    pub fn for_command(self) -> Words {
        Words { library: self.command.unwrap_or(self.library), command: None }
    }

    /// Whether it is a literal of Ambit's own, and so cannot quote anybody's file.
    pub fn is_literal(&self) -> bool {
        [&self.library].into_iter().chain(&self.command).all(|words| matches!(words, Cow::Borrowed(_)))
    }

    /// Changes both wordings alike.
    pub fn map(self, change: impl Fn(&str) -> String) -> Words {
        Words {
            library: change(&self.library).into(),
            command: self.command.map(|words| change(&words).into()),
        }
    }
}

impl Deref for Words {
    type Target = str;

    fn deref(&self) -> &str {
        &self.library
    }
}

impl From<&'static str> for Words {
    fn from(words: &'static str) -> Words {
        // Each case that runs the command so checks what the library would have said.
        debug_assert!(
            !words.contains("`--") && !words.contains("`ambit "),
            "use `Words::apart` for: {words}"
        );
        Words { library: words.into(), command: None }
    }
}

impl From<String> for Words {
    fn from(words: String) -> Words {
        Words { library: words.into(), command: None }
    }
}

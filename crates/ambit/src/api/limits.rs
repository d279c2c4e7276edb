//! Bounds on the work that input can cause.

use std::str::FromStr;

use ambit_base::limits;

use crate::{Diagnostic, Kind};

/// Bounds that turn runaway input into an error. Each lies well above real use.
///
/// ```
/// let mut options = ambit::Options::default();
/// options.limits.recursion = 50;
/// options.limits.set("output=1000000")?;
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in one input file.
    pub file_size: usize,
    /// Levels of lists and records in a data file.
    pub nesting: usize,
    /// Calls of templates, macros and functions that are open at once.
    pub recursion: usize,
    /// Bytes of printed text, and of any one computed string or list, beyond a share for each byte of input.
    pub output: usize,
    /// Calls and loop turns in one evaluation, and the work between them, beyond a share for input and output.
    pub steps: usize,
    /// Steps of the search for a reading, beyond a share for each byte of the text.
    pub search: usize,
    /// Bytes in one compiled regular expression.
    pub regex: usize,
}

impl Default for Limits {
    fn default() -> Self {
        let limits::Limits { file_size, nesting, recursion, output, steps, search, regex } =
            limits::Limits::default();
        Self { file_size, nesting, recursion, output, steps, search, regex }
    }
}

impl Limits {
    pub(crate) fn for_engines(&self) -> limits::Limits {
        let Limits { file_size, nesting, recursion, output, steps, search, regex } = *self;
        limits::Limits { file_size, nesting, recursion, output, steps, search, regex }
    }

    /// Changes one limit from a setting such as `recursion=500000`.
    pub fn set(&mut self, setting: &str) -> Result<(), Diagnostic> {
        let bad = || {
            Diagnostic::new(Kind::Input, format!("`{setting}` is not a limit")).help(
                "write NAME=NUMBER, with one of file-size, nesting, recursion, output, steps, \
                 search or regex",
            )
        };
        let (name, number) = setting.split_once('=').ok_or_else(bad)?;
        let limit = match name {
            "file-size" => &mut self.file_size,
            "nesting" => &mut self.nesting,
            "recursion" => &mut self.recursion,
            "output" => &mut self.output,
            "steps" => &mut self.steps,
            "search" => &mut self.search,
            "regex" => &mut self.regex,
            _ => return Err(bad()),
        };
        *limit = usize::from_str(number).map_err(|_| bad())?;
        Ok(())
    }
}

//! A placeholder takes one line where its secret, such as a key or a printed ciphertext, may take many.
//! People know only the lines of the file, so numbers are converted on their way out and in.

/// For each secret of several lines, in order: the line of its placeholder, and how many lines that hides.
#[derive(Clone, Debug, Default)]
pub struct Folds(Vec<(usize, usize)>);

fn line_breaks(text: &str) -> usize {
    text.matches('\n').count()
}

impl Folds {
    /// Notes that a placeholder stands for `clear`, after the text `before`.
    pub(super) fn add(&mut self, before: &str, clear: &str) {
        if clear.contains('\n') {
            self.0.push((line_breaks(before) + 1, line_breaks(clear)));
        }
    }

    /// The number in the file of a `line` of the text with placeholders.
    pub fn unfolded(&self, line: usize) -> usize {
        line + self.0.iter().filter(|(at, _)| *at < line).map(|(_, hidden)| hidden).sum::<usize>()
    }

    /// The number in the text with placeholders of a `line` of the file.
    pub fn folded(&self, line: usize) -> usize {
        self.0.iter().fold(line, |line, &(at, hidden)| line - hidden.min(line.saturating_sub(at)))
    }
}

//! How near a print is to a project.

use foldhash::HashMap;

/// The first field counts before the second.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Likeness {
    /// The lines and files that they share, less those that only the print has.
    shared: i64,
    /// The lines of the print to which the project has added words. So `kiln` beats `kiln --slow` if each fits one line.
    extended: i64,
}

impl Likeness {
    pub fn of_lines(print: &str, text: &str) -> Likeness {
        // Most files are as printed, and each is compared once for every value that is tried.
        if print == text {
            return Likeness::of_file(solid_lines(print).len() as i64);
        }
        let mut own: HashMap<&str, usize> = HashMap::default();
        solid_lines(text).into_iter().for_each(|line| *own.entry(line).or_default() += 1);
        let (mut shared, mut lacking) = (0, Vec::new());
        for line in solid_lines(print) {
            match own.get_mut(line).filter(|left| **left > 0) {
                Some(left) => (*left, shared) = (*left - 1, shared + 1),
                None => lacking.push(format!("{line} ")),
            }
        }
        let mut left = Vec::from_iter(own.into_iter().filter(|(_, left)| *left > 0).map(|(line, _)| line));
        left.sort_unstable();
        let is_extended = |start: &&String| {
            left.get(left.partition_point(|line| *line < start.as_str()))
                .is_some_and(|line| line.starts_with(*start))
        };
        Likeness {
            shared: shared - lacking.len() as i64,
            extended: lacking.iter().filter(is_extended).count() as i64,
        }
    }

    pub fn of_file(shared: i64) -> Likeness {
        Likeness { shared, extended: 0 }
    }

    pub fn plus(self, other: Likeness) -> Likeness {
        Likeness { shared: self.shared + other.shared, extended: self.extended + other.extended }
    }
}

pub fn solid_lines(text: &str) -> Vec<&str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).collect()
}

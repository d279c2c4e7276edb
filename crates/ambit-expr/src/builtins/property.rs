//! What a built-in says about itself. The engines ask for these, and never for a name.

/// Declaring none is safe for a function that depends on its arguments alone. The engines then assume the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    // What its result is.
    /// It gives its first argument, a fallback for that, or all its items. What is known of those holds for the result.
    PassesOn,
    /// It gives some of the items of its first argument.
    DropsItems,
    /// It gives one of the items of its first argument.
    PicksItem,
    /// It gives its first argument unchanged, unless that is missing or written in an unusual way.
    Normalizes,
    /// Given its other arguments, the result says what the remaining one is.
    Lossless,
    /// Its number is a fact about a list, and no position that the data holds.
    Measures,
    /// It gives the position in a list of its second argument, which so refers to an item.
    Locates,
    /// It gives a list of lists, of which none is empty.
    FillsRows,
    /// It quotes, escapes or lays out a value for the text around it, so `--escape` must not do so again.
    Spells,
    /// Its text is JSON.
    SpellsJson,
    /// It indents all lines but the first, by the width in its second argument.
    Indents,
    /// It starts every line with a comment mark.
    Comments,

    // What it looks at.
    /// It makes sense of a list alone, though it would take the letters of a string.
    TakesList,
    /// It does not look into the parts of a list or record, so a lazy part that has failed does no harm yet.
    Shallow,
    /// It depends only on whether its argument is there, and on how long it is.
    SeesOutline,
    /// A test of its result is a test of its first argument.
    PassesTest,
    /// It asks whether its argument is a string, a list or a record.
    TestsSort,
    /// It asks whether its argument is a string.
    TestsString,

    // What it does besides.
    /// Its result changes with time, so it cannot be worked out ahead.
    ReadsClock,
    /// It fails on purpose, or tells equal values apart, so a call can be neither moved nor dropped.
    Immovable,
}

/// How tightly an operator binds, the loosest first. `or` and `and` are no built-ins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precedence {
    Fallback,
    Or,
    And,
    Comparison,
    Sum,
    Product,
}

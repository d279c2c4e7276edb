//! YAML files.

mod beneath;
mod documents;
mod patch;
mod read;
mod write;

pub(super) use documents::patch;
pub(super) use read::{locate, read};
pub use write::write;

use super::edits::Comments;

const COMMENTS: Comments = Comments { line: Some("#"), block: None };

//! The contents of a file. A text, a plan, its journal and its report all hold the same ones.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

use crate::{Result, Text};

#[derive(Clone, Debug)]
pub enum Bytes {
    /// Those of a text that is saved just as it is in memory.
    Plain(Arc<String>),
    Other(Arc<Vec<u8>>),
}

impl Bytes {
    /// For a text that was read from a file, these are the file's: decoding refuses any other.
    pub fn of(text: &Text) -> Result<Bytes> {
        Ok(match text.to_bytes()? {
            Cow::Borrowed(_) => Bytes::Plain(text.content()),
            Cow::Owned(encoded) => encoded.into(),
        })
    }
}

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Bytes {
        Bytes::Other(bytes.into())
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Bytes::Plain(text) => text.as_bytes(),
            Bytes::Other(bytes) => bytes,
        }
    }
}

impl PartialEq for Bytes {
    fn eq(&self, other: &Bytes) -> bool {
        std::ptr::eq(&**self, &**other) || **self == **other
    }
}

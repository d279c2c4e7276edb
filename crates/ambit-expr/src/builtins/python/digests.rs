//! Ansible's hashes.

use sha2::Digest;

use super::{Table, entry};
use crate::builtins::{Args, Builtin, Outcome, expected};

pub static FILTERS: Table = &[
    entry!("hash", |args| hash(args, &args.text_or(1, "sha1")), signature "hashtype="),
    entry!("checksum", |args| hash(args, "sha1")),
    entry!("sha1", |args| hash(args, "sha1")),
    entry!("md5", |args| hash(args, "md5")),
    entry!("to_uuid", |args| uuid(args, "361E6D51-FAEC-444A-9079-341386DA8E2E"), signature "namespace="),
];

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn hash(args: Args, algorithm: &str) -> Outcome {
    let text = args.text(0);
    let digest = match algorithm {
        "md5" => hex(&md5::Md5::digest(&*text)),
        "sha1" => hex(&sha1::Sha1::digest(&*text)),
        "sha224" => hex(&sha2::Sha224::digest(&*text)),
        "sha256" => hex(&sha2::Sha256::digest(&*text)),
        "sha384" => hex(&sha2::Sha384::digest(&*text)),
        "sha512" => hex(&sha2::Sha512::digest(&*text)),
        _ => return Err(expected("md5, sha1, sha224, sha256, sha384 or sha512", args.get(1))),
    };
    Ok(digest.into())
}

/// A name-based UUID of version 5, by default in the `usual` namespace of a dialect.
pub fn uuid(args: Args, usual: &str) -> Outcome {
    let namespace = args.text_or(1, usual).replace('-', "");
    let namespace = u128::from_str_radix(&namespace, 16).map_err(|_| expected("a UUID", args.get(1)))?;
    let mut bytes = sha1::Sha1::digest([&namespace.to_be_bytes(), args.text(0).as_bytes()].concat());
    (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x50, bytes[8] & 0x3f | 0x80);
    Ok([0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-").into())
}

//! The two requests of the SSH agent protocol that signing needs: list keys, and sign.

use std::io;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use aws_lc_rs::signature::{ED25519, UnparsedPublicKey};

use super::PublicKey;

const REQUEST_IDENTITIES: u8 = 11;
const IDENTITIES_ANSWER: u8 = 12;
const SIGN_REQUEST: u8 = 13;
const SIGN_RESPONSE: u8 = 14;

/// OpenSSH's own limit on a message.
const MAX_BYTES: usize = 256 * 1024;
const LIST_TIMEOUT: Duration = Duration::from_secs(10);
/// The agent may ask its owner to confirm.
const SIGN_TIMEOUT: Duration = Duration::from_secs(120);

/// The agent's Ed25519 keys, each with its comment.
pub(super) fn list(socket: &Path) -> io::Result<Vec<(PublicKey, String)>> {
    let answer = exchange(
        socket,
        &[REQUEST_IDENTITIES],
        IDENTITIES_ANSWER,
        LIST_TIMEOUT,
    )?;
    let mut rest = &answer[..];
    let mut keys = Vec::new();
    for _ in 0..number(&mut rest)? {
        let (blob, comment) = (string(&mut rest)?, string(&mut rest)?);
        let key = ssh_key::PublicKey::from_bytes(&blob).ok();
        let key = key.and_then(|key| PublicKey::of(&key));
        keys.extend(key.map(|key| (key, snodo_support::text::lossy(&comment))));
    }
    Ok(keys)
}

/// The bare Ed25519 signature of `message`, checked, so that no bad token enters a commit.
pub(super) fn sign(socket: &Path, key: PublicKey, message: &[u8]) -> io::Result<Vec<u8>> {
    let mut request = vec![SIGN_REQUEST];
    let blob = key.for_ssh("").to_bytes().map_err(malformed)?;
    request.extend([framed(&blob), framed(message)].concat());
    request.extend(0u32.to_be_bytes());
    let answer = exchange(socket, &request, SIGN_RESPONSE, SIGN_TIMEOUT)?;
    let wrapped = string(&mut &answer[..])?;
    let mut rest = &wrapped[..];
    let (_algorithm, signature) = (string(&mut rest)?, string(&mut rest)?);
    let verified = UnparsedPublicKey::new(&ED25519, key.0).verify(message, &signature);
    verified.map_err(|_| io::Error::other("its signature is not valid"))?;
    Ok(signature)
}

fn exchange(socket: &Path, request: &[u8], wanted: u8, timeout: Duration) -> io::Result<Vec<u8>> {
    let mut stream = UnixStream::connect(socket)?;
    stream.set_read_timeout(Some(timeout))?;
    stream.set_write_timeout(Some(timeout))?;
    stream.write_all(&framed(request))?;
    let mut read = |buffer: &mut [u8]| {
        stream
            .read_exact(buffer)
            .map_err(|error| match error.kind() {
                io::ErrorKind::WouldBlock => io::Error::other("it did not answer in time"),
                _ => error,
            })
    };
    let mut length = [0; 4];
    read(&mut length)?;
    let length = u32::from_be_bytes(length) as usize;
    if !(1..=MAX_BYTES).contains(&length) {
        return Err(malformed(()));
    }
    let mut answer = vec![0; length];
    read(&mut answer)?;
    if answer.remove(0) != wanted {
        return Err(io::Error::other("it refused"));
    }
    Ok(answer)
}

fn string(rest: &mut &[u8]) -> io::Result<Vec<u8>> {
    let length = number(rest)? as usize;
    let bytes = rest.split_off(..length).ok_or_else(|| malformed(()))?;
    Ok(bytes.to_vec())
}

fn number(rest: &mut &[u8]) -> io::Result<u32> {
    let mut bytes = [0; 4];
    rest.read_exact(&mut bytes).map_err(malformed)?;
    Ok(u32::from_be_bytes(bytes))
}

fn framed(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

fn malformed<E>(_: E) -> io::Error {
    io::Error::other("its answer is malformed")
}

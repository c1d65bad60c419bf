//! Tokens and secrets.

use anyhow::{Result, anyhow};
use subtle::ConstantTimeEq;

/// 256 random bits, in hexadecimal.
pub fn new_secret() -> Result<String> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("the system gives no random numbers: {error}"))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}

/// How long it takes says nothing of where they differ.
pub fn is_same(known: &str, given: &str) -> bool {
    known.as_bytes().ct_eq(given.as_bytes()).into()
}

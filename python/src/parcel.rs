//! Values as bytes for another process. Unlike JSON, MessagePack keeps every bit of a number, NaN included.

use crate::failure::{Failure, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    rmp_serde::to_vec_named(value)
        .map_err(|cause| Failure::usage(format!("cannot be sent to another process: {cause}")))
}

pub fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let advice = "each process needs the same version of cellmlc";
    rmp_serde::from_slice(bytes)
        .map_err(|cause| Failure::usage(format!("cannot read what another process sent ({cause}); {advice}")))
}

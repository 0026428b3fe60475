//! Saved states.

use crate::failure::{Result, detached};
use crate::parcel;
use crate::value::Value;
use pyo3::prelude::*;

#[pyclass(frozen, module = "cellmlc._native")]
pub struct SavedState(pub cellmlc::SavedState);

#[pymethods]
impl SavedState {
    #[staticmethod]
    fn read(path: Bound<'_, PyAny>) -> Result<Self> {
        Ok(Self(cellmlc::SavedState::read(Value { keyword: "path", object: path }.path()?)?))
    }

    #[staticmethod]
    fn unpack(bytes: &[u8]) -> Result<Self> {
        parcel::unpack(bytes).map(Self)
    }

    fn pack(&self) -> Result<Vec<u8>> {
        parcel::pack(&self.0)
    }

    fn write(&self, py: Python<'_>, path: Bound<'_, PyAny>) -> Result<()> {
        let path = Value { keyword: "path", object: path }.path()?;
        detached(py, || Ok(self.0.write(path)?))
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }
}

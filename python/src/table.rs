//! Tables to and from NumPy's arrays.

use crate::failure::{Result, detached};
use crate::value::Value;
use cellmlc_engine::table::Cells;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

/// A column on its way in. Numbers are packed in this machine's byte order.
#[derive(FromPyObject)]
pub enum Column {
    Numbers(PyBackedBytes),
    Texts(Vec<String>),
}

/// Each with its name and its units.
pub type Columns = Vec<(String, String, Column)>;

pub fn unpack(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect()
}

pub fn from_columns(columns: Columns) -> Result<cellmlc::Table> {
    let cells = |column| match column {
        Column::Numbers(bytes) => Cells::Numbers(unpack(&bytes)),
        Column::Texts(texts) => Cells::Texts(texts),
    };
    Ok(cellmlc::Table::of_cells(columns.into_iter().map(|(name, units, column)| (name, units, cells(column))))?)
}

/// The name of a model's units as a figure shows it.
#[pyfunction]
pub fn unit_symbols(units: &str) -> String {
    cellmlc::Label::typeset(units)
}

/// Memory that `numpy.asarray` takes over without a copy, through the array interface. The array keeps it alive.
#[pyclass(frozen, module = "cellmlc._native")]
pub struct Numbers {
    /// Never read or moved again, since NumPy may write to it.
    values: Vec<f64>,
    address: usize,
}

impl From<Vec<f64>> for Numbers {
    fn from(mut values: Vec<f64>) -> Self {
        Self { address: values.as_mut_ptr().expose_provenance(), values }
    }
}

#[pymethods]
impl Numbers {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let is_read_only = false;
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("typestr", if cfg!(target_endian = "little") { "<f8" } else { ">f8" })?;
        interface.set_item("shape", (self.values.len(),))?;
        interface.set_item("data", (self.address, is_read_only))?;
        Ok(interface)
    }
}

#[pyclass(frozen, module = "cellmlc._native")]
pub struct Table {
    /// With its labels, but without its rows.
    heading: cellmlc::Table,
    /// `Numbers`, or a list of texts.
    columns: Vec<Py<PyAny>>,
    #[pyo3(get)]
    row_count: usize,
}

impl Table {
    pub fn wrap(py: Python<'_>, mut table: cellmlc::Table) -> PyResult<Py<Self>> {
        let row_count = table.row_count();
        let to_python = |cells| match cells {
            Cells::Numbers(numbers) => Numbers::from(numbers).into_py_any(py),
            Cells::Texts(texts) => texts.into_py_any(py),
        };
        let columns = table.take_columns().into_iter().map(to_python).collect::<PyResult<_>>()?;
        Py::new(py, Self { heading: table, columns, row_count })
    }
}

#[pymethods]
impl Table {
    #[staticmethod]
    fn of(py: Python<'_>, columns: Columns) -> Result<Py<Self>> {
        Ok(Self::wrap(py, from_columns(columns)?)?)
    }

    /// As CSV.
    #[staticmethod]
    fn write(py: Python<'_>, columns: Columns, path: Bound<'_, PyAny>) -> Result<()> {
        let path = Value { keyword: "path", object: path }.path()?;
        let table = from_columns(columns)?;
        detached(py, || Ok(table.write(path)?))
    }

    /// The name and the units of each column.
    fn labels(&self) -> Vec<(&str, &str)> {
        self.heading.labels().iter().map(|label| (&*label.name, &*label.units)).collect()
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.heading.position(name)
    }

    fn column(&self, index: usize) -> Option<&Py<PyAny>> {
        self.columns.get(index)
    }
}

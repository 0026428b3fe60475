"""Solve a built library with SciPy, through ctypes.

cellmlc build models/luo_rudy_1991.cellml -o libcell.so
python examples/with_scipy.py ./libcell.so 400
"""

import ctypes
import json
import sys

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

Vector = NDArray[np.float64]


class Library:
    def __init__(self, path: str) -> None:
        self.c = c = ctypes.CDLL(path)
        array, double = np.ctypeslib.ndpointer(np.float64, flags="C"), ctypes.c_double
        c.cellml_description.restype = ctypes.c_char_p
        c.cellml_work_size.restype = c.cellml_jacobian_count.restype = ctypes.c_size_t
        c.cellml_jacobian_rows.restype = c.cellml_jacobian_columns.restype = ctypes.POINTER(ctypes.c_int32)
        c.cellml_initialise.argtypes = [array, array, array]
        c.cellml_rates.argtypes = c.cellml_jacobian.argtypes = [double, array, array, array]
        c.cellml_next_switch_time.argtypes = [double, double, array]
        c.cellml_next_switch_time.restype = double

        description = json.loads(c.cellml_description())
        self.names = [state["name"] for state in description["states"]]
        parameters = np.array([parameter["value"] for parameter in description["parameters"]], dtype=float)
        self.work, self.initial = np.empty(c.cellml_work_size()), np.empty(len(self.names))
        if c.cellml_initialise(parameters, self.work, self.initial):
            raise ValueError("the model cannot be initialised")
        self.rows = c.cellml_jacobian_rows()[: len(self.names) + 1]
        self.columns = c.cellml_jacobian_columns()[: c.cellml_jacobian_count()]

    def rates(self, t: float, states: Vector) -> Vector:
        rates = np.empty(len(states))
        self.c.cellml_rates(t, np.ascontiguousarray(states), self.work, rates)
        return rates

    def jacobian(self, t: float, states: Vector) -> csr_array:
        entries = np.empty(len(self.columns))
        self.c.cellml_jacobian(t, np.ascontiguousarray(states), self.work, entries)
        return csr_array((entries, self.columns, self.rows), shape=(len(states), len(states)))

    def solve(self, t_end: float) -> Vector:
        """The states at the end. Stopping just short of each switch time means that no stimulus is stepped over."""
        t, states = 0.0, self.initial
        while t < t_end:
            switch = self.c.cellml_next_switch_time(t, t_end, self.work)
            stop = min(np.nextafter(switch, t), t_end)
            if stop > t:
                result = solve_ivp(self.rates, (t, stop), states, "BDF", jac=self.jacobian, rtol=1e-8, atol=1e-10)
                if not result.success:
                    raise ArithmeticError(result.message)
                states = result.y[:, -1]
            t = switch
        return states


if __name__ == "__main__":
    library = Library(sys.argv[1])
    for name, value in zip(library.names, library.solve(float(sys.argv[2])), strict=True):
        print(name, value)

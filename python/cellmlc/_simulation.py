"""A simulation that the caller steers."""

import json
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import UsageError, warn_caller
from ._inputs import FilePath, Names, Progress, Quantity
from ._state import State
from ._table import Table


class Course(Table):
    """The rows of `Simulation.run`: a table of the time and the variables."""

    @property
    def time(self) -> NDArray[np.float64]:
        """The times of the rows, whatever the model calls its variable of integration."""
        return self._array(0)


class Simulation:
    """One course of a model through time, from `Model.simulation`. It can be stopped, changed and continued.

    `simulation[name]` reads any variable now, and assigning to it sets a parameter or a state. Only one thread may use
    a simulation at a time.
    """

    def __init__(self, native: _native.Simulation) -> None:
        self._native = native

    @property
    def time(self) -> float:
        """The time that has been reached. After a solver's failure it is the last time with good values."""
        return self._native.time()

    @property
    def states(self) -> NDArray[np.float64]:
        """A copy of the states now, in the order of `state_names`."""
        return np.asarray(self._native.states())

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """The full names of the states, in the order of `states`, `rates` and `jacobian`."""
        return tuple(self.save_state())

    @property
    def statistics(self) -> dict[str, int]:
        """The solver's counts since the simulation was made."""
        return dict(json.loads(self._native.statistics()))

    def run(
        self,
        t_end: Quantity,
        *,
        vars: Names | None = None,
        dt: Quantity | None = None,
        intervals: int | None = None,
        progress: Progress | None = None,
    ) -> Course:
        """Goes on to the time `t_end`, and gives the rows from now on. The keywords are those of `Model.run`.

        After Ctrl-C the simulation can go on from where it is.
        """
        table = self._native.run(locals())
        warn_caller(self._native.take_warnings())
        return Course(table)

    def run_to(self, t_end: Quantity, *, progress: Progress | None = None) -> None:
        """Goes on to the time `t_end`, and keeps no rows."""
        self._native.run_to(locals())
        warn_caller(self._native.take_warnings())

    def get(self, name: str) -> float:
        """The value of any variable now."""
        value = self._native.get(name)
        warn_caller(self._native.take_warnings())
        return value

    __getitem__ = get

    def set(self, name: str | Mapping[str, float], value: float | None = None) -> None:
        """Changes a parameter or a state from now on, or each of a dict of them.

        At the start, initial values that are computed from it follow.
        """
        if not isinstance(name, Mapping):
            self._native.set(name, value)
            return
        if value is not None:
            raise UsageError("give a name and a value, or only a dict")
        for each_name, each_value in name.items():
            self._native.set(each_name, each_value)

    def __setitem__(self, name: str, value: float) -> None:
        self._native.set(name, value)

    def save_state(self) -> State:
        """The states now, with the time."""
        return State(self._native.save_state())

    def load_state(self, state: State | FilePath) -> None:
        """Gives the states the values that were saved. The time and the parameters stay as they are."""
        self._native.load_state(state)
        warn_caller(self._native.take_warnings())

    def restore(self, state: State | FilePath) -> None:
        """Goes back to a saved state and to its time. The parameters stay as they are."""
        self._native.restore(state)
        warn_caller(self._native.take_warnings())

    def restart(self) -> None:
        """Goes back to the start. Parameters, and initial values that were set at the start, stay as they were set."""
        self._native.restart()

    def rates(self, t: float, states: ArrayLike) -> NDArray[np.float64]:
        """The rates of change at any time and states, with the present parameters: `fun` for SciPy's `solve_ivp`."""
        return np.asarray(self._native.rates(t, states))

    def jacobian(self, t: float, states: ArrayLike) -> NDArray[np.float64]:
        """The exact derivatives of those rates, a row for each rate and a column for each state: SciPy's `jac`."""
        size = np.size(states)
        return np.asarray(self._native.jacobian(t, states)).reshape(size, size)

    def __reduce__(self) -> str:
        raise UsageError("a simulation cannot be pickled or copied, but its model and its `save_state()` can")

    def __repr__(self) -> str:
        return f"<Simulation at time {self.time:g}>"

"""Saved states."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping

from . import _native
from ._errors import UnknownColumnError
from ._inputs import FilePath


class State(Mapping[str, float]):
    """The values of a model's states by name, from which another run can start.

    Attributes:
        time: When it was saved.
        units: The name of each state's units.
    """

    time: float | None
    units: dict[str, str]

    def __init__(self, native: _native.SavedState) -> None:
        content = json.loads(native.to_json())
        self._native = native
        self._values: dict[str, float] = {entry["name"]: entry["value"] for entry in content["states"]}
        self.time = content["time"]
        self.units = {entry["name"]: entry["units"] for entry in content["states"]}

    @classmethod
    def read(cls, path: FilePath) -> State:
        """Reads a file from `write`, or from the command line's `--save-state`."""
        return cls(_native.SavedState.read(path))

    @classmethod
    def _unpack(cls, packed: bytes) -> State:
        return cls(_native.SavedState.unpack(packed))

    def write(self, path: FilePath) -> None:
        """Writes it as JSON, which every later release can read."""
        self._native.write(path)

    def __getitem__(self, name: str) -> float:
        meanings = [name] if name in self._values else [full for full in self._values if full.endswith(f".{name}")]
        if len(meanings) != 1:
            raise UnknownColumnError(f"`{name}` is not one of the states {', '.join(meanings or self._values)}")
        return self._values[meanings[0]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __reduce__(self) -> tuple[Callable[[bytes], State], tuple[bytes]]:
        return State._unpack, (self._native.pack(),)

    def __repr__(self) -> str:
        return f"<State at time {self.time}: {self._values}>"

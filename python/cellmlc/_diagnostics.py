"""Errors, warnings and notes as data."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from . import _html, _native


@dataclass(frozen=True)
class Diagnostic:
    """One message. `str` gives all of it, with an excerpt of the model if it has a place there.

    Attributes:
        severity: "error", "warning" or "note".
        message: What is the matter, in one sentence. The words may change in any release.
        code: The stable code of a message about a model, such as "units-mismatch".
        rule: The number of the broken rule, in the specification of the file's version.
        hint: What might mend it.
        file: The file of the model that it points at.
        line: The line in that file, counted from 1.
    """

    severity: Literal["error", "warning", "note"]
    message: str
    code: str | None = None
    rule: str | None = None
    hint: str | None = None
    file: str | None = None
    line: int | None = None
    _text: str = field(default="", repr=False, compare=False)

    def __str__(self) -> str:
        return self._text or f"{self.severity}: {self.message}"


def from_native(diagnostics: Iterable[_native.Diagnostic]) -> list[Diagnostic]:
    return [Diagnostic(**json.loads(found.to_json()), _text=found.render()) for found in diagnostics]


class Report(list[Diagnostic]):
    """What a check found: a list of diagnostics, with a verdict.

    Attributes:
        valid: Whether none is an error. After a strict check, whether there are none at all.
    """

    valid: bool

    def __init__(self, diagnostics: Iterable[Diagnostic], strict: bool = False) -> None:
        super().__init__(diagnostics)
        self.valid = not (self if strict else self.errors)

    @property
    def errors(self) -> list[Diagnostic]:
        """The faults against the CellML specification."""
        return [found for found in self if found.severity == "error"]

    @property
    def warnings(self) -> list[Diagnostic]:
        """Inconsistent units, equations that cannot be solved, and the like."""
        return [found for found in self if found.severity == "warning"]

    def _verdict(self) -> str:
        return f"{'valid' if self.valid else 'invalid'}, {len(self.errors)} error(s), {len(self.warnings)} warning(s)"

    def __repr__(self) -> str:
        return f"<Report: {self._verdict()}>"

    def __str__(self) -> str:
        return "\n\n".join([*map(str, self), self._verdict()])

    def _repr_html_(self) -> str:
        return _html.preformatted(str(self))

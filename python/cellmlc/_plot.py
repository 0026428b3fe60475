"""Tables drawn with matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._errors import UsageError, optional_module

if TYPE_CHECKING:
    from matplotlib.axes import Axes as _Axes  # type: ignore[import, unused-ignore]
    from matplotlib.figure import Figure as _Figure  # type: ignore[import, unused-ignore]


_WIDTH_INCHES = 7.0
_PANEL_INCHES = 1.8
_MOST_PANELS = 24
_MOST_IN_LEGEND = 12
# A curve whose range is a smaller share of its panel's would look flat.
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Series:
    name: str
    units: str
    values: NDArray[Any]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.units})" if self.units else self.name


def courses(x: Series, curves: Sequence[Series], ax: _Axes | None) -> _Figure:
    def draw(axes: _Axes, curve: Series) -> None:
        axes.plot(x.values, curve.values, label=curve.name, marker="o" if len(x.values) == 1 else "")

    return _figure(x, _panels(curves), ax, draw)


def sweep(x: Series, curves: Sequence[Series], others: Sequence[Series], ax: _Axes | None) -> _Figure:
    """A line for each combination of the `others` parameters. Where no two runs share one, points."""
    lines: dict[str, list[int]] = {}
    for row in np.argsort(x.values, kind="stable"):
        lines.setdefault(", ".join(f"{other.name} = {other.values[row]:.15g}" for other in others), []).append(row)
    are_points = all(len(set(x.values[rows])) == 1 for rows in lines.values())

    def draw(axes: _Axes, curve: Series) -> None:
        if are_points:
            axes.plot(x.values, curve.values, ".", label=curve.name)
            return
        for label, rows in lines.items():
            axes.plot(x.values[rows], curve.values[rows], marker=".", label=label or curve.name)

    return _figure(x, [[curve] for curve in curves], ax, draw)


@dataclass(frozen=True)
class Fitted:
    name: str
    times: NDArray[Any]
    data: NDArray[Any]
    fit: NDArray[Any]


def fits(time_label: str, variables: Sequence[Fitted]) -> _Figure:
    """Two panels for each: the data with the fit, and the residuals."""
    if not 0 < 2 * len(variables) <= _MOST_PANELS:
        raise UsageError(f"a figure cannot show {len(variables)} fitted variables: choose some with `vars`")
    all_axes = _new_axes(2 * len(variables))
    for fitted, upper, lower in zip(variables, all_axes[::2], all_axes[1::2], strict=True):
        upper.plot(fitted.times, fitted.data, ".", color="0.6", markersize=3, label="data")
        upper.plot(fitted.times, fitted.fit, color="C3", label="fit")
        upper.set_ylabel(fitted.name)
        lower.plot(fitted.times, fitted.fit - fitted.data, ".", color="0.6", markersize=3)
        lower.set_ylabel("fit - data")
    all_axes[0].legend(frameon=False)
    all_axes[-1].set_xlabel(time_label)
    figure: _Figure = all_axes[0].figure.figure
    return figure


def _panels(curves: Sequence[Series]) -> list[list[Series]]:
    """Curves share a panel if they have the same units, and none would flatten another."""
    panels: list[list[Series]] = []
    for curve in curves:
        for panel in panels:
            if panel[0].units == curve.units and _fit_together([*panel, curve]):
                panel.append(curve)
                break
        else:
            panels.append([curve])
    return panels


def _fit_together(curves: Sequence[Series]) -> bool:
    finite = [curve.values[np.isfinite(curve.values)] for curve in curves]
    if any(len(values) == 0 for values in finite):
        return True
    whole = max(values.max() for values in finite) - min(values.min() for values in finite)
    return all(np.ptp(values) >= _LEAST_SHARE * whole for values in finite)


def _figure(x: Series, panels: list[list[Series]], ax: _Axes | None, draw: Callable[[_Axes, Series], None]) -> _Figure:
    if not panels:
        raise UsageError("there is nothing to draw")
    if ax is not None:
        panels = [[curve for panel in panels for curve in panel]]
    if len(panels) > _MOST_PANELS:
        raise UsageError(f"{len(panels)} panels would not fit in one figure: choose some with `vars`")
    all_axes = [ax] if ax is not None else _new_axes(len(panels))
    for axes, panel in zip(all_axes, panels, strict=True):
        for curve in panel:
            draw(axes, curve)
        units = ", ".join(dict.fromkeys(curve.units for curve in panel if curve.units))
        axes.set_ylabel("\n".join(filter(None, [panel[0].name, units])) if len(panel) == 1 else units)
        if 1 < len(axes.lines) <= _MOST_IN_LEGEND:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    all_axes[-1].set_xlabel(x.label)
    figure: _Figure = all_axes[0].figure.figure
    return figure


def _new_axes(count: int) -> list[_Axes]:
    pyplot = optional_module("matplotlib.pyplot")
    size = (_WIDTH_INCHES, _PANEL_INCHES * (count + 1))
    _, grid = pyplot.subplots(count, 1, sharex=True, squeeze=False, figsize=size, layout="constrained")
    return list(grid[:, 0])

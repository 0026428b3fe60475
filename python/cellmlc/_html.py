"""Pieces of what a notebook shows. All text is escaped here, since a model's file chooses its names."""

from collections.abc import Iterable, Sequence
from html import escape


def cell_text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def table(headings: Iterable[Sequence[str]], rows: Iterable[Sequence[object]]) -> str:
    """`headings` are rows too."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell_text(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = "".join(line("th", cells) for cells in headings)
    body = "".join(line("td", cells) for cells in rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def folded(title: str, content: str, is_open: bool = False) -> str:
    return f"<details{' open' if is_open else ''}><summary>{escape(title)}</summary>{content}</details>"

"""The parts of a self-contained HTML page."""

import platform
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import metadata
from pathlib import Path

import QuantLib as ql

from ..version import __version__
from .tables import Table


def page(title: str, body: Iterable[str], inputs: Mapping[str, object]) -> str:
    """The whole document, ending with its inputs and versions."""
    versions = [f"ql-sofr-smile {__version__}", f"QuantLib {ql.__version__}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy")]
    provenance = [
        *(f"{name}: {source}" for name, source in inputs.items()),
        ", ".join([*versions, f"Python {platform.python_version()}"]),
    ]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{style}</style></head><body>",
        *body,
        f"<footer>{paragraphs(provenance)}</footer></body></html>\n",
    ]
    return "\n".join(parts)


def paragraphs(lines: Sequence[str], style: str = "") -> str:
    """Plain text, as a block of the given class."""
    inner = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f'<div class="{style}">{inner}</div>' if lines else ""


def folded(title: str, parts: Sequence[str], is_open: bool = False) -> str:
    """Detail that a click unfolds."""
    summary = f"<details{' open' * is_open}><summary>{escape(title)}</summary>"
    return f"{summary}{''.join(parts)}</details>" if any(parts) else ""


def table(source: Table) -> str:
    """A table under its title, which scrolls sideways if it must."""
    cells = source.cells()
    if not cells:
        return ""
    columns = []
    for column, texts in cells:
        align = ' class="number"' if column.style else ""
        head = f"<th{align}>{escape(column.heading)}<small>{escape(column.unit)}</small></th>"
        if column.style:  # a figure space keeps the padding that lines up the decimal points
            texts = [text.replace(" ", "\u2007") for text in texts]
        columns.append([head, *(f"<td{align}>{escape(text)}</td>" for text in texts)])
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    title = source.title and f"<h2>{escape(source.title)}</h2>"
    return f'{title}<div class="scroll"><table>{rows}</table></div>'

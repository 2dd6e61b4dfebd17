"""Builds a report as one self-contained HTML file, with no scripts."""

import base64
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxduel.reports.markup import Table, as_html
from jaxduel.reports.runs import configuration_in
from jaxduel.storage.datasets import is_partial

if TYPE_CHECKING:
    import xarray

_MAX_LIST_SIZE = 12
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: white; overflow-wrap: break-word; }
h2 { margin-top: 2.5rem; font-size: 1.25rem; }
figure { margin: 1.5rem 0; }
img { max-width: 100%; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; border-block: 2px solid; font-variant-numeric: tabular-nums; }
tbody { border-top: 1px solid; }
th, td { padding: 0.2rem 0.8rem; text-align: left; vertical-align: top; }
.number { text-align: right; }
td.number { white-space: nowrap; }
.section { font-weight: normal; font-style: italic; }
.note, figcaption { color: #555; font-size: 0.875rem; }
.warning { border-left: 4px solid #d55e00; background: #fdf1e7; padding: 0.5rem 1rem; }
summary { cursor: pointer; margin: 0.5rem 0; }
</style>
"""


def page(title: str, results: "xarray.Dataset", notices: Iterable[str], parts: Iterable[str]) -> str:
    """Returns the page: the title, any warnings, the HTML fragments in `parts`, and the configuration."""
    warnings = [*str(results.attrs.get("warnings", "")).splitlines(), *notices]
    if is_partial(results):
        warnings.append("The results are partial: some runs have not reached the horizon.")
    lines = [
        f"{_HEAD}<title>{escape(title)}</title>\n<h1>{escape(title)}</h1>",
        *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings),
        *parts,
        heading("Configuration"),
        *_configuration(results),
    ]
    return "\n".join([*lines, "</html>", ""])


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def picture(svg: bytes, inches: float, caption: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    image = f'<img src="{source}" width="{inches * 144:.0f}" alt="{escape(caption)}">'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"


def folded(summary: str, table: Table) -> str:
    return f"<details><summary>{escape(summary)}</summary>\n{as_html(table)}</details>"


def _configuration(results: "xarray.Dataset") -> list[str]:
    def listing(kind: str, entries: Any) -> Table:
        return Table(
            [kind, "Value"], [("", [[name, _abbreviated(x)] for name, x in entries.items()])], text_columns=2
        )

    settings = dict(configuration_in(results))
    settings.pop("switches", None)
    sides = {side: settings.pop(side, {}) for side in ("learners", "environments")}
    settings |= {
        name: x for name, x in results.attrs.items() if name.endswith("_version") or name == "device"
    }
    details = (folded(f"The {side}", listing("Label", entries)) for side, entries in sides.items())
    return [as_html(listing("Setting", settings)), *details]


def _abbreviated(value: Any) -> str:
    """Formats a setting. A long array is shown only by its shape; the file of results has it in full."""
    if isinstance(value, dict):
        fields = ", ".join(f"{name}={_abbreviated(x)}" for name, x in value.items() if name != "class")
        return f"{value['class']}({fields})" if "class" in value else f"({fields})"
    if not isinstance(value, list):
        return str(value)
    if np.size(cells := np.array(value, object)) > _MAX_LIST_SIZE:
        return f"an array of {' by '.join(map(str, cells.shape))}"
    return f"[{', '.join(map(_abbreviated, value))}]"

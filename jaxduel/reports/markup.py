"""Formats tables as Markdown and HTML, with all names escaped."""

import html
import re
import string
from typing import NamedTuple

Rows = list[list[str]]

_MARKDOWN = str.maketrans({c: rf"\{c}" for c in set(string.punctuation) - set(",.=%-+/():;'\"?")})


class Bold(str):
    """The text of a cell that is printed in bold."""


class Table(NamedTuple):
    """A table of unescaped text, in no particular format.

    Attributes:
        sections: Each has a title, which may be empty, and rows.
        text_columns: How many columns come before the numbers.
    """

    headings: list[str]
    sections: list[tuple[str, Rows]]
    text_columns: int = 1
    note: str = ""


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def as_markdown(table: Table) -> str:
    def text(cell: str) -> str:
        escaped = one_line(cell).translate(_MARKDOWN)
        return f"**{escaped}**" if isinstance(cell, Bold) else escaped

    width = len(table.headings)
    rows = [
        list(map(text, table.headings)),
        ["---"] * table.text_columns + ["---:"] * (width - table.text_columns),
    ]
    for title, section in table.sections:
        if title.strip():
            rows.append([f"*{text(title).strip()}*", *[""] * (width - 1)])
        rows += [list(map(text, row)) for row in section]
    body = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"{body}\n{text(table.note)}\n" if table.note else body


def as_html(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        kinds = ("" if at < table.text_columns else ' class="number"' for at in range(len(cells)))
        texts = (f"<b>{html.escape(x)}</b>" if isinstance(x, Bold) else html.escape(x) for x in cells)
        return (
            f"<tr>{''.join(f'<{tag}{kind}>{x}</{tag}>' for kind, x in zip(kinds, texts, strict=True))}</tr>"
        )

    lines = ['<div class="wide"><table>', f"<thead>{row(table.headings, 'th')}</thead>"]
    for title, section in table.sections:
        lines.append("<tbody>")
        if title:
            lines.append(
                f'<tr><th class="section" colspan="{len(table.headings)}">{html.escape(title)}</th></tr>'
            )
        lines += [*(row(cells, "td") for cells in section), "</tbody>"]
    lines.append("</table></div>")
    if table.note:
        lines.append(f'<p class="note">{html.escape(table.note)}</p>')
    return "\n".join(lines)

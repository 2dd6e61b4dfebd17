"""Formats tables as Markdown, HTML and LaTeX, with all names escaped."""

import html
import re
import string
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

Rows = list[list[str]]

_MARKDOWN = str.maketrans({c: rf"\{c}" for c in set(string.punctuation) - set(",.=%-+/():;'\"?")})

# Widths are in digits of a 10-point font, which are half an em. A page has 6.75 inches of text.
_PAGE_WIDTH, _GAP, _WIDEST_NAMES, _WIDEST_HEADING = 97, 2.4, 40, 14

_SPECIAL = {c: rf"\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_SPECIAL |= {
    c: rf"\text{name}{{}}"
    for c, name in zip(
        "\\~^<>|", ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"), strict=True
    )
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_SIGNS = dict(
    zip(
        "±≤≥≠≈∞√ϵελΛ",
        ["pm", "leq", "geq", "neq", "approx", "infty", "surd", "epsilon", "varepsilon", "lambda", "Lambda"],
        strict=True,
    )
)
_ACCENTED = "[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]"
_IN_EVERY_FONT = "ßæÆœŒøØłŁ°§²³½\u00d7\u00b5\u2013\u2014\u2018\u2019“”…→"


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


def as_booktabs(table: Table) -> str:
    """Formats a table for the package booktabs.

    Columns that do not fit on a page continue below. The note becomes a comment, to copy into the caption.
    """
    rows = [row for _, section in table.sections for row in section]
    names, headings = max(_width(row[0]) for row in rows), [[heading] for heading in table.headings]
    first = "l"
    if len(parts := _split_columns(names, headings, rows)) > 1 or names > _PAGE_WIDTH / 2:
        first = f"p{{{_WIDEST_NAMES / 2:g}em}}" if names > _WIDEST_NAMES else first
        headings = list(map(_wrap_heading, table.headings))
        parts = _split_columns(min(names, _WIDEST_NAMES), headings, rows)
    width = 1 + len(parts[0])

    def row(cells: list[str], part: range) -> str:
        numbers = (re.sub("^-", "$-$", _escaped(cells[at])) for at in part)
        texts = (
            rf"\textbf{{{x}}}" if isinstance(cells[at], Bold) else x
            for at, x in zip(part, numbers, strict=True)
        )
        return " & ".join([_escaped(cells[0]), *texts, *[""] * (width - 1 - len(part))]) + r" \\"

    def body() -> Iterator[str]:
        for part in parts:
            yield r"\toprule" if part is parts[0] else r"\midrule[\heavyrulewidth]"
            yield " & ".join(_stacked(headings[at]) for at in (0, *part)) + r" \\"
            for title, section in table.sections:
                yield r"\midrule"
                if title:
                    yield rf"\multicolumn{{{width}}}{{l}}{{\emph{{{_escaped(title)}}}}} \\"
                yield from (row(cells, part) for cells in section)

    note = [
        r"Needs \usepackage{booktabs}. For the caption:",
        *textwrap.wrap(_escaped(table.note), 100, break_on_hyphens=False),
    ]
    begin = rf"\begin{{tabular}}{{{first}{'r' * (width - 1)}}}"
    return "\n".join([*(f"% {line}" for line in note), begin, *body(), r"\bottomrule", r"\end{tabular}", ""])


def as_tabular(table: Table) -> str:
    """Formats a table as a plain tabular, which needs no package."""
    rows = [table.headings, *(row for _, section in table.sections for row in section)]
    cells = (
        (
            "".join(_SPECIAL.get(c, c) if c.isascii() else _escape_character(c) for c in one_line(x))
            for x in row
        )
        for row in rows
    )
    headings, *body = (" & ".join(row) + r" \\" for row in cells)
    begin = r"\begin{tabular}{" + "l" * table.text_columns + "r" * (len(rows[0]) - table.text_columns) + "}"
    return "\n".join([begin, r"\hline", headings, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _stacked(lines: list[str]) -> str:
    text = r"\\".join(map(_escaped, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{text}\end{{tabular}}" if len(lines) > 1 else text


def _wrap_heading(heading: str) -> list[str]:
    wrap = textwrap.TextWrapper(_WIDEST_HEADING, break_long_words=False, break_on_hyphens=False).wrap
    return [line for part in heading.split(", ") for line in wrap(part)] or [""]


def _width(text: str) -> float:
    """Estimates the printed width of a text, in digits."""
    width = sum(1.5 if c.isupper() or c in "±<>=+&%#mw" else 1 for c in text)
    return 1.1 * width if isinstance(text, Bold) else width


def _split_columns(names: float, headings: list[list[str]], rows: Rows) -> list[range]:
    """Splits the numeric columns into the fewest even parts that fit a page.

    Each heading is a list of lines.
    """
    _, *widths = (
        max(map(_width, [*lines, *cells])) + _GAP for lines, *cells in zip(headings, *rows, strict=True)
    )
    for count in range(1, len(widths) + 1):
        each = -(-len(widths) // count)
        if names + _GAP + sum(max(widths[at::each]) for at in range(each)) <= _PAGE_WIDTH:
            break
    return [range(1 + at, 1 + min(at + each, len(widths))) for at in range(0, len(widths), each)]


def _escaped(text: str) -> str:
    letters = "".join(map(_escape_character, unicodedata.normalize("NFC", one_line(text))))
    return re.sub(r"([-`'!?,])(?=[-`',])", r"\1{}", letters)  # TeX would join these into dashes and quotes.


def _escape_character(c: str) -> str:
    """Escapes one character.

    pdflatex knows few characters beyond ASCII, so it shows the code point of any other. Newer engines show
    the character itself.
    """
    if c.isascii():
        return r'\texttt{"}' if c == '"' else _SPECIAL.get(c, c)
    if c in _IN_EVERY_FONT or (ord(c) < 0x17F and re.fullmatch(_ACCENTED, unicodedata.normalize("NFD", c))):
        return c
    if c in _SIGNS or c in _GREEK:
        name = unicodedata.name(c).split()[-1]
        return f"$\\{_SIGNS.get(c, name.title() if c.isupper() else name.lower())}$"
    number = f"{{[}}U+{ord(c):04X}]"
    return rf"\ifdefined\Umathchar {c}\else{number}\fi{{}}" if c.isprintable() else number

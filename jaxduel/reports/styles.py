"""The look of the plots: the styles of lines, new figures, legends and labels."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from jaxduel.problem.objectives import IDENTIFY
from jaxduel.reports.axes import parts_of
from jaxduel.reports.markup import one_line
from jaxduel.reports.runs import METRIC, configuration_in

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

LineStyle = dict[str, Any]  # Keyword arguments of `Axes.plot`.

DUELS = "Duels until stopping"

# The first row is Okabe and Ito's palette for colour blindness. Each colour of the second row gets the same
# dashes as the one above it, and differs from it in lightness.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#000000", "#e69f00", "#cc79a7"),
    *("#c9b84f", "#332288", "#701040", "#56b4e9", "#5a1e00", "#225555"),
)
_DASHES = ("-", "--", "-.", ":", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv*PX<>hd"
_HOLLOW_MARKERS = "<>hd"  # When small and filled, these look too much like others.
_MAX_LINES_PER_COLOUR = 4  # Markers alone cannot tell more lines apart.
_MAX_LEGEND_INSIDE, _MAX_LEGEND_ROWS = 5, 24
_PLOT_WIDTH = 6.4


def line_styles(
    learners: Sequence[str], sweep: "xarray.Dataset | None" = None, drawn: Iterable["Line2D"] = ()
) -> list[LineStyle]:
    """Chooses the colour, dashes and marker of each line of a plot, so that the lines differ even in grey.

    A learner has the same style in every figure of its sweep, and its further lines get other markers. If
    there is no sweep, or a learner has too many lines, styles go by position, in the default colours.

    Args:
        learners: The label of each line's learner.
        sweep: The results that the lines come from.
        drawn: The lines that are already on the axes. Their styles are not given to other learners.
    """
    if sweep is None or max(Counter(learners).values()) > _MAX_LINES_PER_COLOUR:
        # 11 markers and 4 dashes give 44 different pairs.
        return [
            {"marker": _MARKERS[i % 11], "linestyle": _DASHES[i % 4], "markersize": 5}
            for i in range(len(learners))
        ]
    drawn = list(drawn)
    numbers = _style_numbers(sweep, learners, drawn)
    used = [(line.get_color(), line.get_marker()) for line in drawn]
    marker_counts = Counter(_colour_and_marker(number)[1] for number in numbers.values())
    styles = []
    for learner in learners:
        number = numbers[learner]
        colour, marker = _colour_and_marker(number)
        if (colour, marker) in used:
            marker = min(_MARKERS, key=lambda other: (used.count((colour, other)), marker_counts[other]))
            marker_counts[marker] += 1
        used.append((colour, marker))
        styles.append(
            {
                "color": colour,
                "linestyle": _DASHES[(number + 2 * (number // len(_COLOURS))) % len(_DASHES)],
                "marker": marker,
                "markersize": 5,
                "markerfacecolor": "white" if marker in _HOLLOW_MARKERS else "auto",
            }
        )
    return styles


def _style_numbers(sweep: "xarray.Dataset", learners: Sequence[str], drawn: list["Line2D"]) -> dict[str, int]:
    """Gives each learner the number of its style, which is normally its position in `_sweep_order`."""
    order = _sweep_order(sweep)
    numbers = {label: number for number, label in enumerate(order) if label in learners}

    # A label that lacks an axis, as a tuned learner's does, takes the number of its first setting.
    for learner in learners:
        if learner not in numbers:
            settings = (n for n, label in enumerate(order) if set(parts_of(learner)) <= set(parts_of(label)))
            candidates = itertools.chain(settings, itertools.count())
            numbers[learner] = next(n for n in candidates if n not in numbers.values())

    # If another learner is already drawn in that style, take the first one that is free.
    for learner, number in numbers.items():
        others = [
            line for line in drawn if not f"{line.get_label()} on ".startswith(f"{literal(learner)} on ")
        ]
        taken = [(line.get_color(), line.get_marker()) for line in others]
        if _colour_and_marker(number) in taken:
            unused = (n for n in range(len(_COLOURS) * len(_MARKERS)) if n not in numbers.values())
            numbers[learner] = next((n for n in unused if _colour_and_marker(n) not in taken), number)
    return numbers


def _sweep_order(sweep: "xarray.Dataset") -> list[str]:
    """Lists the labels of all the sweep's learners, even those that a selection has dropped.

    Labels that share the least with earlier ones come first, and so get the most distinct styles.
    """
    shared, seen = {}, set[tuple[str, ...]]()
    for label in configuration_in(sweep).get("learners", ()):
        prefixes = set(itertools.accumulate((part,) for part in parts_of(label)))
        shared[label] = len(prefixes & seen)
        seen |= prefixes
    return sorted(shared, key=lambda label: shared[label])


def _colour_and_marker(number: int) -> tuple[Any, str]:
    """Returns the colour and the marker of a style. A user's own colour cycle replaces our palette."""
    import matplotlib

    cycle, default = (rc["axes.prop_cycle"] for rc in (matplotlib.rcParams, matplotlib.rcParamsDefault))
    colours = _COLOURS if cycle == default else cycle.by_key().get("color", _COLOURS)
    return colours[number % len(colours)], _MARKERS[(number + number // len(_COLOURS)) % len(_MARKERS)]


def new_figure(width: float = 7, height: float = 4.5, dpi: float = 130) -> "Figure":
    from jaxduel.reports.figures import PaperFigure

    return PaperFigure((width, height), dpi=dpi, layout="constrained")


def pyplot_figure(dpi: float | None = None) -> "Figure":
    """Creates a figure that pyplot manages, so that `pyplot.show` and notebooks display it."""
    from matplotlib import pyplot

    from jaxduel.reports.figures import PaperFigure

    return pyplot.figure(FigureClass=PaperFigure, dpi=dpi, layout="constrained")


def axes_or_new(ax: "Axes | None") -> "Axes":
    return pyplot_figure().subplots() if ax is None else ax


def add_legend(ax: "Axes") -> None:
    """Adds a legend. A long one goes beside the plot, and widens the figure if that has no other axes."""
    count = len(ax.get_legend_handles_labels()[1])
    if count > _MAX_LEGEND_INSIDE:
        columns = -(-count // _MAX_LEGEND_ROWS)
        legend = ax.legend(
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize="small",
            ncols=columns,
            handlelength=3.5,
        )
        if (figure := ax.get_figure(root=True)) is not None and len(figure.axes) == 1:
            needed = _PLOT_WIDTH + legend.get_window_extent().width / figure.dpi
            figure.set_figwidth(max(figure.get_figwidth(), needed))
    elif count:
        ax.legend(handlelength=3.5)


def regret_label(objective: str) -> str:
    if objective.startswith(METRIC):
        return objective.removeprefix(METRIC)
    if objective == IDENTIFY.name:
        return "Accuracy"
    return f"{objective.replace('-', ' ').title()} regret" if objective else "Regret"


def literal(text: str) -> str:
    """Keeps matplotlib from reading $...$ as mathematics, and from hiding a label that starts with _."""
    text = one_line(text)
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")

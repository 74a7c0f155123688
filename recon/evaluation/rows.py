"""What `evaluate` returns."""

from .case import Row
from .markup import table, tag
from .summary import summarise
from .tables import SPREAD

MOST_SHOWN = 100  # lines of a table, so that a notebook stays readable


class Rows(list[Row]):
    """A list with one dictionary for each run, which a notebook shows as a table of means."""

    def _repr_html_(self) -> str | None:
        try:
            summaries = summarise(lambda: self)
        except (KeyError, TypeError):  # its owner has edited it, so it is shown as any other list
            return None
        parts = []
        for summary in summaries:
            parts += [tag("h4", summary.title), table(summary.table(), MOST_SHOWN)]
        return "\n".join([*parts, tag("p", SPREAD)])

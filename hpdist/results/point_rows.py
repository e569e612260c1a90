"""Which lines of a CSV are points, and which are comments, totals or the rest of a quoted note."""

import csv
import math
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hpdist.errors import InputError
from hpdist.printable import printable

# A row's first line, and its cells.
Row = tuple[int, list[str]]
# The rows of totals lie within so many rows of the foot.
_TOTALS_WITHIN = 50
# A spreadsheet's error, in any language, or the hashes of a column that is too narrow.
_CELL_ERROR = re.compile(r"#(N/[A-Z]|N[VB]|\w[^\sa-z]*[!?]|[¡¿]\S+|##+)")
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|totalt|sum|summe|somme|suma|som|gesamt\w*|ergebnis"
    r"|average|avg|mean|mittelwert|moyenne|count|Σ|итого|合计|合計)( ?\(.*\))? ?[:=.]?",
    re.IGNORECASE,
)
# These stand beside totals, but may as well be the name of a point.
_STATISTIC = re.compile(
    r"((max|min)(imum|imo)?|m[áí][xn](imo)?|massimo|highest|lowest|largest|smallest|range|anzahl"
    r"|m[eé]dian[ae]?|media|mode|rms|var(iance)?|sd|st(an)?d(ard)?|standardabweichung"
    r"|st(d|andard)?[. ]*dev(iation)?(\.?[ps])?)( ?\(.*\))? ?[:=.]?",
    re.IGNORECASE,
)


def number_in(cell: str) -> float:
    """Return its value, with a comma as a decimal mark; or NaN if it is no number."""
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


@dataclass(frozen=True)
class Table:
    """The part of a file below its header. `columns` are those of the coordinates."""

    path: Path
    delimiter: str
    columns: tuple[int, ...]

    def rows(self, lines: Iterable[str], above: int) -> Iterator[Row]:
        """Yield those that are meant as points. So many lines lie `above` these."""
        foot: deque[Row] = deque()
        for line, cells in self._records(lines, above):
            if "".join(cells).strip() and not self._is_comment(cells):
                foot.append((line, cells))
                if len(foot) > _TOTALS_WITHIN:
                    yield foot.popleft()
        for label in self._labels_of_totals([cells for _, cells in foot]):
            message = f"{self.path}: line {foot.pop()[0]}: skipped the row of totals, '{label:.40}'"
            warnings.warn(printable(message), stacklevel=4)
        yield from foot

    def _records(self, lines: Iterable[str], above: int) -> Iterator[Row]:
        """Yield all rows. One goes on over several lines while a quote is open."""
        spanned: list[str] = []

        def remembered() -> Iterator[str]:
            for line in lines:
                spanned.append(line)
                yield f"{line}\n"

        first = above + 1
        try:
            for cells in csv.reader(remembered(), delimiter=self.delimiter, skipinitialspace=True):
                if len(spanned) > 1 and self._hides_rows(spanned, cells):
                    raise self._open_quote(first)
                yield first, cells
                first += len(spanned)
                spanned.clear()
        except csv.Error as error:
            if len(spanned) > 1:
                raise self._open_quote(first) from None
            raise InputError(f"{self.path}: line {first}: {error}") from None

    def _open_quote(self, line: int) -> InputError:
        return InputError(
            f'{self.path}: line {line}: a quote (") is left open, and takes in the lines below; '
            "close it or remove it"
        )

    def _hides_rows(self, lines: list[str], cells: list[str]) -> bool:
        """Return whether a stray quote, and no note, has joined the lines into these cells.

        A stray quote is closed badly or never, or else by another in a later point's line.
        """
        if not "".join(lines[1:]).strip():
            return False
        try:
            next(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            return True
        points = [self._is_point_alone(line) for line in lines]
        if not self._is_point(cells):
            return any(points)
        return points[-1] and any(points[:-1])

    def _is_point_alone(self, line: str) -> bool:
        """Return whether a line by itself is a point, with its quotes or without."""
        quoted = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return self._is_point(quoted) or self._is_point(line.split(self.delimiter))

    def _is_point(self, cells: list[str]) -> bool:
        return all(
            column < len(cells) and math.isfinite(number_in(cells[column]))
            for column in self.columns
        )

    def _is_comment(self, cells: list[str]) -> bool:
        """Return whether it starts with a # that is no point's label and no spreadsheet's error."""
        first = cells[0].strip()
        if not first.startswith("#") or self._is_point(cells):
            return False
        return not (len(cells) > 1 and _CELL_ERROR.fullmatch(first))

    def _labels_of_totals(self, rows: list[list[str]]) -> list[str]:
        """Return those of the last rows that sum up the others, from the foot upwards.

        Points that are labelled Max or the like stay points, unless a total is among them.
        """
        labels, certain = [], False
        for cells in reversed(rows[1:]):
            texts = [cell.strip() for cell in cells]
            total = next(filter(_TOTAL.fullmatch, texts), None)
            label = total or next(filter(_STATISTIC.fullmatch, texts), None)
            if label is None:
                break
            labels.append(label)
            certain = certain or total is not None or not self._is_point(cells)
        return labels if certain else []

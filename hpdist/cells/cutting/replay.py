"""Making cells again from the cuts that led to them: after a resume, or on finer facets."""

from collections import defaultdict

from hpdist.arrays import Array
from hpdist.cells.cutting.body import Body
from hpdist.cells.cutting.cell import Cell, whole_body


def replay(body: Body, paths: list[Array], orders: list[int]) -> list[tuple[Cell, int]]:
    """This rank's cells, each with the row of the path that it stands for.

    On other facets a cut may leave another number of pieces. They then stay whole, and go to the
    rank with the first of the old cells among them, so every part of the body has one owner.
    """
    found: list[tuple[Cell, int]] = []
    todo = [(whole_body(body), list(range(len(paths))), 0)] if paths else []
    while todo:
        pieces, rows, depth = todo.pop()
        if len(pieces) != paths[rows[0]][depth]["count"]:
            first = [row for row in rows if not paths[row]["index"][depth:].any()]
            found += [(piece, row) for row in first for piece in pieces]
            continue
        groups = defaultdict(list)
        for row in rows:
            groups[int(paths[row][depth]["index"])].append(row)
        for index, own in groups.items():
            cell, path = pieces[index], paths[own[0]]
            if len(path) == depth + 1:
                found.append((cell, own[0]))
                continue
            step = path[depth + 1]
            cut = cell.split(body, step["normal"][: body.dimension].copy(), float(step["offset"]))
            todo.append((cut or [cell], own, depth + 1))
    for cell, row in found:
        cell.order = orders[row]
    return found

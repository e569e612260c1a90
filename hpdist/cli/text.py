"""A run's history and verdict as plain lines."""

import re
import shlex
from pathlib import Path
from typing import Any

_ROW = "{:>4} {:>11} {:>10} {:>9} {:>9} {:>6} {:>8}  {}"
HEADER = _ROW.format("pass", "nodes", "indicator", "estimate", "error", "its", "seconds", "orders")


def printable(text: str) -> str:
    """A user's text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def pass_row(number: int, record: dict[str, Any]) -> str:
    """One line under `HEADER`."""
    shares = {order: count / record["nodes"] for order, count in record["orders"].items()}
    return _ROW.format(
        number,
        f"{record['nodes']:,}",
        f"{record['indicator_max']:.2e}",
        f"{record['estimated_error']:.2e}",
        "-" if record["error"] is None else f"{record['error']:.2e}",
        record["ksp_iterations"],
        f"{record['seconds']['total']:.2f}",
        " ".join(
            f"{m}:{share:.0%}" if share >= 0.005 else f"{m}:<1%" for m, share in shares.items()
        ),
    )


def closing(summary: dict[str, Any], path: Path) -> list[str]:
    """The verdict, the probes and what to type next."""
    kept, file = summary["passes"][summary["kept_pass"]], shlex.quote(str(path))
    total = sum(record["seconds"]["total"] for record in summary["passes"])
    lines = [
        "",
        f"{summary['status']}: {summary['message']}",
        f"{path} holds pass {summary['kept_pass']}: {kept['nodes']:,} nodes, estimated error "
        f"{kept['estimated_error']:.1e}. The passes took {total:.1f} s.",
    ]
    for name, fields in summary["probes"].items():
        place = ", ".join(f"{value:g}" for value in summary["case"]["probes"][name])
        lines += ["", f"probe {printable(name)} at ({place})"]
        lines += [f"  {field:<16}{value: .7g}" for field, value in fields.items()]
    lines += ["", "Next:"]
    if summary["status"] not in ("converged", "completed"):
        lines.append("  repeat the run with --resume to go on")
    return [
        *lines,
        f"  hpdist plot {file} -o report.html",
        f"  hpdist sample {file} POINTS.csv",
        f"  paraview {shlex.quote(str(path.with_suffix('.xdmf')))}",
    ]

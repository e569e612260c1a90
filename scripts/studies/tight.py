"""Boussinesq's problem at tight tolerances: the orders that collocation takes, and their cost."""

from studies.common import Run, run, table

_HEADER = ["run", "status", "passes", "nodes", "orders", "error", "s", "GB"]
# A fixed order is given up once its next pass would end after this many times `auto`'s run.
_PATIENCE = 6


def _row(label: str, done: Run) -> list[object]:
    last = done.last
    shares = (f"{order}: {count / last['nodes']:.0%}" for order, count in last["orders"].items())
    return [
        label,
        done.summary["status"],
        len(done.summary["passes"]),
        f"{last['nodes']:,}",
        ", ".join(shares),
        f"{last['error']:.1e}",
        f"{done.seconds:.1f}",
        f"{last['peak_memory']['sum'] / 1e9:.1f}",
    ]


def orders() -> None:
    """`auto` at three tolerances, and each fixed order at the middle one."""
    runs = {
        f"auto, {t}": run("boussinesq", f"adapt.tolerance={t}") for t in ("1e-5", "1e-7", "1e-8")
    }
    limit = _PATIENCE * runs["auto, 1e-7"].seconds
    for order in (2, 4, 6, 8):
        settings = "adapt.tolerance=1e-7", f"adapt.orders=[{order}]", "adapt.max_nodes=5000000"
        runs[f"order {order}, 1e-7"] = run("boussinesq", *settings, limit=limit)
    table("Orders", _HEADER, (_row(*item) for item in runs.items()))


def large() -> None:
    """What slurm/boussinesq-large.sbatch runs."""
    done = run("boussinesq-large", "adapt.strategy=auto")
    print(done.output)
    table("An adaptive large run", _HEADER, [_row("boussinesq-large", done)])

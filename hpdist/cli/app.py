"""The command line's grammar. Nothing heavy is imported until a command has been chosen."""

import contextlib
import io
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from hpdist.cli.execute import execute
from hpdist.parallel.launcher import launched
from hpdist.version import __version__

app = typer.Typer(
    help="Solve Poisson and linear-elasticity problems to a tolerance, without a mesh.",
    epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 stopped by a limit, 75 interrupted.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A TOML file or a bundled case.")]
ResultFile = Annotated[Path, typer.Argument(metavar="RESULT.h5", help="A result file.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the case.")
]
Page = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE.html", help="Draw the body in 3D.")
]
State = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A load case, mode2 or t=32 [default: first, or last time]."),
]
AsJson = Annotated[bool, typer.Option("--json", help="As JSON.")]

# The module of `hpdist.cli`, its function and the arguments, once the line has been parsed.
_chosen: list[tuple[str, str, tuple[Any, ...]]] = []


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hpdist {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Show tracebacks; valid anywhere.")
    ] = False,
) -> None:
    """The options before the command."""


@app.command("open")
def open_page(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CAD file, a case or a result.")],
    port: Annotated[
        int,
        typer.Option(
            min=0, max=65535, metavar="N", help="[default: any that is free]", show_default=False
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Set a part up, solve it and look at the answer, in the browser."""
    _chosen.append(("page", "open_page", (file, port, not no_browser)))


@app.command()
def run(
    case: CaseName,
    petsc: Annotated[
        list[str] | None, typer.Argument(metavar="[-- PETSC OPTIONS]", hidden=True)
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The result file [default: CASE.h5].")
    ] = None,
    overrides: Overrides = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the result file, if there is one.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier result.")] = False,
    time_limit: Annotated[
        str | None, typer.Option(metavar="T", help="Seconds, 45m, 2h or [D-]HH:MM:SS.")
    ] = None,
    progress: Annotated[
        bool, typer.Option("--progress", help="Print the status line to a log too.")
    ] = False,
) -> None:
    """Solve a case."""
    arguments = case, petsc or [], output, overrides or [], resume, force, time_limit
    _chosen.append(("run", "run", (*arguments, progress)))


@app.command()
def check(case: CaseName, overrides: Overrides = None, page: Page = None) -> None:
    """Validate a case without solving it."""
    _chosen.append(("check", "check", (case, overrides or [], page)))


@app.command()
def faces(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CAD file or a case.")],
    as_json: AsJson = False,
    page: Page = None,
) -> None:
    """List a body's faces, with their areas and a point on each."""
    _chosen.append(("faces", "faces", (file, as_json, page)))


@app.command()
def info(result: ResultFile, as_json: AsJson = False, state: State = None) -> None:
    """Show a run's summary and history."""
    _chosen.append(("results", "info", (result, as_json, state)))


@app.command()
def sample(
    result: ResultFile,
    points: Annotated[
        Path | None, typer.Argument(metavar="[POINTS.csv]", help="With columns x,y[,z].")
    ] = None,
    line: Annotated[
        tuple[str, str, int] | None,
        typer.Option(metavar="A B N", help="N points from A to B, such as 0,0 1,0 50."),
    ] = None,
    state: State = None,
) -> None:
    """Print the fields at some points, as CSV."""
    _chosen.append(("results", "sample", (result, points, line, state)))


@app.command()
def plot(
    result: ResultFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help=".png, .svg, .pdf or .html [default: RESULT.png]."),
    ] = None,
    field: Annotated[
        str | None, typer.Option(help="One field, or order, spacing, error, convergence or probes.")
    ] = None,
    deformed: Annotated[
        bool, typer.Option("--deformed", help="Exaggerate the displacement.")
    ] = False,
    section: Annotated[bool, typer.Option("--section", help="Add a solid's middle plane.")] = False,
    state: State = None,
) -> None:
    """Draw pictures, or write a one-page report."""
    _chosen.append(("results", "plot", (result, output, field, deformed, section, state)))


@app.command()
def export(
    result: ResultFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help=".vtp, .vtu or .csv")],
    state: State = None,
) -> None:
    """Write the surface, or the points, with their fields in another format."""
    _chosen.append(("results", "export", (result, file, state)))


@app.command()
def cases(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled cases, or print one to start from."""
    _chosen.append(("cases", "cases", (name,)))


@app.command()
def materials(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, as_json: AsJson = False
) -> None:
    """List the bundled materials, or give the sources of one."""
    _chosen.append(("materials", "list_materials", (name, as_json)))


@app.command()
def schema() -> None:
    """Print the JSON Schema of the case file, for editors."""
    _chosen.append(("schema", "print_schema", ()))


@app.command()
def doctor() -> None:
    """Check that the launcher, MPI, PETSc, HDF5 and BLAS fit together."""
    _chosen.append(("doctor", "doctor", ()))


def main() -> None:
    """Parse, then execute. Under a launcher only rank 0 speaks."""
    arguments = [word for word in sys.argv[1:] if word != "--debug"]
    silent = launched()[0] > 0
    with contextlib.ExitStack() as stack:
        if silent:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            app(arguments, prog_name="hpdist")
        except SystemExit as ending:
            if not _chosen:
                # The launcher ends every rank when one fails: let rank 0 explain first.
                time.sleep(1.0 if silent and ending.code else 0.0)
                raise
    sys.exit(execute(*_chosen.pop(), debug="--debug" in sys.argv))

"""`hpdist open` in a real Chromium: for the tests, and for how long a user waits."""

import contextlib
import shutil
import statistics
import subprocess
import sys
import threading
import time
import tomllib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from studies.common import ENVIRONMENT, table

_FLAGS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
_PICKS = 9
_PLACES = """count => [...Array(count).keys()].map((n) => {
  const { rest, i, j, k } = viewer.solid, t = Math.floor(((n + 0.5) * i.length) / count);
  return rest.map((own, axis) =>
    viewer.scene.center[axis] + (viewer.radius * (own[i[t]] + own[j[t]] + own[k[t]])) / 3);
})"""
# Playwright's own waits look ever more seldom, which would be most of a step's time.
_SETTLED = """async () => {
  while (document.body.ariaBusy !== "false") await new Promise((resume) => setTimeout(resume, 5));
}"""
# From the button's release until the frame with the face in its new colour is whole.
_TIMER = """() => {
  const paint = viewer.paint.bind(viewer);
  let start;
  window.waits = [];
  document.addEventListener("pointerup", (event) => { start = event.timeStamp; }, true);
  viewer.paint = (...given) => {
    paint(...given);
    requestAnimationFrame(() => setTimeout(() => waits.push((performance.now() - start) / 1000)));
  };
}"""


@contextlib.contextmanager
def chromium() -> Iterator[Any]:
    """The one on the PATH, which draws without a graphics card."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=_FLAGS)


@contextlib.contextmanager
def serving(file: Any, python: Any = sys.executable) -> Iterator[str]:
    """The page's address."""
    line = [python, "-P", "-m", "hpdist", "open", file, "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
            process.communicate(timeout=60)


@contextlib.contextmanager
def serving_here(browser: Any) -> Iterator[Callable[[str], "Visit"]]:
    """Yield what opens a file's page. Its server is a thread, which starts sooner than a process.

    Raises:
        AssertionError: at the end, if a script of any page has failed.
    """
    from hpdist.page.server import listen
    from hpdist.page.workspace import Workspace

    visits: list[Visit] = []
    with contextlib.ExitStack() as stack:

        def visiting(file: str) -> Visit:
            workspace = Workspace(Path(file).absolute())
            server, address, _ = listen(workspace, 0)
            threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
            for ending in (server.server_close, server.shutdown, workspace.stop):
                stack.callback(ending)
            visits.append(Visit(browser, address, small=True))
            stack.callback(visits[-1].page.close)
            return visits[-1]

        yield visiting
    faults = [fault for visit in visits for fault in visit.faults]
    assert not faults, faults


class Visit:
    """A user at the page. It counts the clicks, and keeps the page's faults."""

    def __init__(self, browser: Any, address: str, small: bool = False) -> None:
        """A `small` window is drawn sooner."""
        width, height = (720, 480) if small else (1280, 800)
        self.page = browser.new_page(viewport={"width": width, "height": height})
        self.browser, self.clicks, self.faults = browser, 0, []
        self.page.set_default_timeout(240_000)
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.goto(address)
        self.settle()

    def settle(self) -> None:
        self.page.evaluate(_SETTLED)

    def save(self) -> None:
        self.click("#save")

    def reload(self) -> list[str]:
        """Load the page again, and return the kinds of dialog that asked whether to."""
        asked = []

        def accept(dialog: Any) -> None:
            asked.append(dialog.type)
            dialog.accept()

        self.page.on("dialog", accept)
        self.page.reload()
        self.page.remove_listener("dialog", accept)
        self.settle()
        return asked

    def click(self, selector: str) -> None:
        self.clicks += 1
        self.page.click(selector)
        self.settle()

    def choose(self, selector: str, value: str) -> None:
        self.clicks += 2
        self.page.select_option(selector, value)
        self.settle()

    def type(self, identity: str, text: str) -> None:
        self.page.fill(f"[id='{identity}']", text)
        self.page.keyboard.press("Tab")
        self.settle()

    def pixel(self, point: Sequence[float]) -> list[float]:
        return self.page.evaluate("point => viewer.pixel(point)", list(point))

    def pick(self, point: Sequence[float]) -> None:
        """Click on the part, where that point of it shows."""
        self.clicks += 1
        self.page.mouse.click(*self.pixel(point))
        self.settle()

    def solve(self) -> str:
        """The verdict."""
        self.click("#solve")
        self.page.wait_for_selector("#solve:visible")
        return self.page.text_content("#verdict")


def waits(cases: list[Path], folder: Path) -> None:
    """From the command to the part's picture, and from a click on a face to its new colour.

    It is checked once the case has the face, and the part is drawn again with its arrows.
    """

    def row(browser: Any, case: Path) -> list[str]:
        (shape,) = tomllib.loads(case.read_text("utf-8"))["shapes"].values()
        part, start = shutil.copy(case.parent / shape["file"], folder), time.perf_counter()
        with serving(part) as address:
            visit = Visit(browser, address)
            visit.page.screenshot()
            shown, checks = time.perf_counter() - start, []
            visit.page.evaluate(_TIMER)
            for point in visit.page.evaluate(_PLACES, _PICKS):
                start = time.perf_counter()
                visit.pick(point)
                visit.page.screenshot()
                checks.append(time.perf_counter() - start)
            picks, count = visit.page.evaluate("[waits, viewer.solid.i.length]")
            visit.page.close()
        figures = statistics.median(picks), max(picks), statistics.median(checks)
        return [case.stem, f"{count:,}", f"{shown:.1f}", *(f"{own:.2f}" for own in figures)]

    header = ["part", "triangles", "shown after, s", "a pick, median s", "longest", "checked, s"]
    with chromium() as browser:
        table("The page", header, (row(browser, case) for case in cases))

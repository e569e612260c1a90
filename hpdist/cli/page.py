"""`hpdist open`."""

import contextlib
import difflib
import signal
import sys
import threading
import webbrowser
from pathlib import Path

from hpdist.errors import InputError
from hpdist.page.document import Document
from hpdist.page.server import listen
from hpdist.page.workspace import Workspace
from hpdist.parallel.launcher import launched
from hpdist.printable import say


def open_page(file: Path, port: int, browser: bool) -> None:
    """Serve until Ctrl-C, which also stops a run, with its last pass kept."""
    if launched()[1] > 1:
        raise InputError("`hpdist open` starts its own ranks; run it without mpirun or srun")
    workspace = Workspace(file)
    server, address, once = listen(workspace, port)
    workspace.refuse_unreadable()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        print(f"{address}\nCtrl-C ends the page.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[once], daemon=True).start()
        server.serve_forever()
    workspace.stop()
    for document in workspace.editor.at_risk():
        _print_unsaved(document)


def _print_unsaved(document: Document) -> None:
    """Show what was never saved, since nothing is written without the user's word."""
    saved, wanted = (
        text.splitlines() for text in (document.saved_text or "", document.version.text)
    )
    changes = list(difflib.unified_diff(saved, wanted, lineterm=""))[2:]
    lines = [f"hpdist: warning: {document.path}: these changes were not saved:", *changes]
    with contextlib.suppress(OSError):  # the terminal may be what has closed
        say(*lines, file=sys.stderr)

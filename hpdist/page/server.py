"""The page's addresses, and the guards on them. No request names a file."""

import json
import logging
import os
import secrets
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from flask import Flask, Response, abort, redirect, request, send_file
from pydantic import BaseModel, Field, FiniteFloat, JsonValue, TypeAdapter, ValidationError
from werkzeug.serving import BaseWSGIServer, make_server

from hpdist.errors import HpdistError, InputError
from hpdist.page.document import Changed
from hpdist.page.version import Change, Steps
from hpdist.page.workspace import Workspace
from hpdist.pictures import viewer

LOOPBACK = "127.0.0.1"
_STATIC = Path(__file__).with_name("static")
_CHANGES = TypeAdapter(list[Change])
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'; base-uri 'none'; "
    "form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class _Pick(BaseModel):
    part: int
    index: Annotated[int, Field(ge=0)] | None = None
    entry: dict[str, JsonValue] = {}
    lifted: int | None = None


class _Typed(BaseModel):
    path: Steps
    text: str


class _Material(BaseModel):
    solid: str | None = None
    name: str | None


class _Analysis(BaseModel):
    kind: str


class _Section(BaseModel):
    axis: Annotated[int, Field(ge=0, le=2)]
    level: FiniteFloat


def _json(content: Any, status: int = 200) -> Response:
    """A case may hold a date or a NaN, which JSON lacks."""
    text = json.dumps(json.loads(json.dumps(content, default=str), parse_constant=str))
    return Response(text, status, mimetype="application/json")


def _guard(app: Flask, token: str, tickets: list[str], port: int) -> None:
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    @app.before_request
    def refuse_strangers() -> Any:
        # Another site can point its own name at loopback, or post to it from the user's browser.
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        if host not in hosts or origin not in (None, f"http://{host}"):
            abort(403, "hpdist answers only its own page.")
        given = request.args.get("token", "").encode()
        if tickets and secrets.compare_digest(given, tickets[0].encode()):
            tickets.clear()
            return redirect(f"/?token={token}")
        if not secrets.compare_digest(given, token.encode()):
            abort(403, "Open the whole address that hpdist has printed, with its token.")
        return None

    @app.after_request
    def confine(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HpdistError)
    def refused(error: HpdistError) -> Response:
        return _json({"message": str(error)}, 409 if isinstance(error, Changed) else 422)

    @app.errorhandler(ValidationError)
    def malformed(error: ValidationError) -> Response:
        return _json({"message": f"the request is malformed: {error.errors()[0]['msg']}"}, 400)


def _serve_files(app: Flask, token: str) -> None:
    files = {own.name: own for own in (*_STATIC.iterdir(), viewer.SCRIPT, viewer.STYLE)}
    files["plotly.js"] = viewer.library()

    @app.get("/")
    def index() -> str:
        return files["index.html"].read_text("utf-8").replace("TOKEN", token)

    @app.get("/files/<name>")
    def file(name: str) -> Response:
        kind = "text/css" if name.endswith(".css") else "text/javascript"
        return send_file(files[name], kind) if name in files else abort(404)


def _serve_case(app: Flask, workspace: Workspace) -> None:
    editor = workspace.editor

    def revision() -> int | None:
        """Return the revision of the case that the tab was showing."""
        return request.args.get("revision", type=int)

    def given(model: type[BaseModel]) -> dict[str, Any]:
        return dict(model.model_validate_json(request.data))

    actions: dict[str, Callable[[], Any]] = {
        "change": lambda: editor.change(revision(), _CHANGES.validate_json(request.data)),
        "enter": lambda: editor.enter(revision(), **given(_Typed)),
        "pick": lambda: editor.pick(revision(), workspace.examined(), **given(_Pick)),
        "material": lambda: editor.choose_material(revision(), **given(_Material)),
        "analysis": lambda: workspace.choose_analysis(**given(_Analysis)),
        "undo": editor.history.undo,
        "redo": editor.history.redo,
        "save": editor.save,
        "copy": workspace.save_copy,
        "reload": editor.reload,
    }

    @app.get("/case")
    def case() -> Response:
        with workspace.lock:
            if revision() is None:
                workspace.follow_file()
            return _json(workspace.described())

    @app.post("/case/<action>")
    def act(action: str) -> Response:
        with workspace.lock:
            picked = actions[action]() if action in actions else abort(404)
            return _json(workspace.described() | {"picked": picked})

    @app.get("/pairs")
    def pairs() -> Response:
        with workspace.lock:
            return _json(workspace.examined().pairs(editor.study.document.tables))


def _serve_run(app: Flask, workspace: Workspace) -> None:
    @app.post("/solve")
    def solve() -> Response:
        with workspace.lock:
            workspace.solve()
        return _json(workspace.progress())

    @app.post("/stop")
    def stop() -> Response:
        workspace.stop()
        return _json(workspace.progress())

    @app.get("/progress")
    def progress() -> Response:
        return _json(workspace.progress())

    @app.get("/answer")
    def answer() -> Response:
        with workspace.lock:
            described = workspace.answer().described(request.args.get("state"))
            return _json(described | {"solved": workspace.solved()})

    @app.get("/section")
    def section() -> Response:
        plane = _Section.model_validate(request.args.to_dict())
        with workspace.lock:
            return _json(workspace.answer().section(request.args.get("state"), **dict(plane)))

    @app.get("/report")
    def report() -> Response:
        with workspace.lock:
            content = workspace.answer().report()
        headers = {"Content-Disposition": "attachment; filename=report.html"}
        return Response(content, mimetype="text/html", headers=headers)


def listen(workspace: Workspace, port: int) -> tuple[BaseWSGIServer, str, str]:
    """A server that has its port and is yet to serve; the page's address; and one that works once.

    That one is for a browser's command line, which other users can read.
    """
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port}: {cause}; choose another, or leave it out") from None
    with listener:
        app, token = Flask(__name__, static_folder=None), secrets.token_urlsafe(24)
        app.config["MAX_CONTENT_LENGTH"], port = 2**20, listener.getsockname()[1]
        _guard(app, token, [ticket := secrets.token_urlsafe(24)], port)
        _serve_files(app, token)
        _serve_case(app, workspace)
        _serve_run(app, workspace)
        logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its lines would show the token
        server = make_server(LOOPBACK, port, app, threaded=True, fd=listener.fileno())
    start = f"http://{LOOPBACK}:{port}/?token="
    return server, start + token, start + ticket

"""Changes to the text of a case file, which leave all else in it as it stands."""

import re
from typing import Any

import tomlkit

from hpdist.page.spans import KeyPath, Span, spans_of

_COMMA_AFTER = re.compile(r"\s*,[ \t]*")
_COMMA_BEFORE = re.compile(r",[ \t]*\Z")


def text_of(tables: dict[str, Any]) -> str:
    """Return a case file, laid out as the manual's are."""
    plain = {key: value for key, value in tables.items() if not isinstance(value, dict | list)}
    blocks = [_lines(plain)] if plain else []
    for key, value in tables.items():
        if isinstance(value, dict):
            blocks.append(f"[{_key(key)}]\n{_lines(value)}")
        elif isinstance(value, list):
            blocks += [f"[[{_key(key)}]]\n{_lines(entry)}" for entry in value]
    return "\n".join(blocks)


def with_value(text: str, path: KeyPath, value: Any) -> str:
    """Return the text with a value in place of the one at `path`, or as a new key."""
    for span in spans_of(text):
        if span.path == path and span.form != "header":
            return text[: span.value_start] + _inline(value) + text[span.end :]
    text = without(text, path)
    if isinstance(path[-1], int):
        return with_item(text, path, value)
    spans = spans_of(text)
    # What does not exist yet of the path is written as tables within braces.
    depth = max((_shared(span.path, path) for span in spans), default=0)
    for name in reversed(path[depth + 1 :]):
        value = {name: value}
    path = path[: depth + 1]
    owners = [span for span in spans if span.path == path[: len(span.path)]]
    owner = max(owners, key=lambda span: len(span.path), default=None)
    table = owner.path if owner else ()
    pair = f"{_key(*path[len(table) :])} = {_inline(value)}"
    if owner and owner.form != "header":
        return _with_inner(text, spans, owner, pair, len(spans))
    lines = [span for span in spans if span.form == "line" and span.owner == table]
    if owner is None and not any(span.path[0] == path[0] for span in lines):
        if depth:  # only tables within this one have had headers
            return _with_block(
                text, len(text), f"[{_key(*path[:-1])}]\n{_lines({path[-1]: value})}"
            )
        if isinstance(value, dict):
            return _with_block(text, len(text), text_of({str(path[0]): value}))
    last = lines[-1] if lines else owner
    place = _line_end(text, last.end) if last else 0
    return f"{_ended(text[:place])}{pair}\n{text[place:]}"


def with_item(text: str, path: KeyPath, value: Any) -> str:
    """Return the text with one more item in a list, at the index that ends the `path`."""
    spans, name, index = spans_of(text), path[:-1], int(path[-1])
    for span in spans:
        if span.path == name:
            return _with_inner(text, spans, span, _inline(value), index)
    block = f"[[{_key(*name)}]]\n{_lines(value)}"
    for span in spans:
        if span.path == path:
            return _with_block(text, _above_comments(text, spans, span), block)
    ends = [span.end for span in spans if span.path[: len(name)] == name]
    return _with_block(text, _line_end(text, max(ends)) if ends else len(text), block)


def without(text: str, path: KeyPath, keep_comments: bool = True) -> str:
    """Return the text without what is at `path`, and perhaps without the comments above that."""
    spans = spans_of(text)
    for span in reversed(spans):
        enclosed = span.form == "inner" and len(span.owner) >= len(path)
        if span.path[: len(path)] != path or enclosed:
            continue
        if span.form == "inner":
            text = _without_inner(text, span)
            continue
        start = (
            _line_start(text, span.start) if keep_comments else _above_comments(text, spans, span)
        )
        before, after = text[:start], text[_line_end(text, span.end) :]
        if span.form == "header" and before.endswith("\n\n") and after[:1] in ("", "\n"):
            before = before[:-1]
        text = before + after
    return text


def _key(*names: str | int) -> str:
    return ".".join(tomlkit.key(str(name)).as_string() for name in names)


def _inline(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(value[key])}' for key in value)} }}"
    return str(tomlkit.item(value).as_string())


def _lines(table: dict[Any, Any]) -> str:
    return "".join(f"{_key(key)} = {_inline(value)}\n" for key, value in table.items())


def _shared(first: KeyPath, second: KeyPath) -> int:
    """Return how many steps two paths have in common."""
    pairs = list(zip(first, second, strict=False))
    return next((depth for depth, (one, other) in enumerate(pairs) if one != other), len(pairs))


def _line_start(text: str, place: int) -> int:
    return text.rfind("\n", 0, place) + 1


def _line_end(text: str, place: int) -> int:
    """Return where the next line starts."""
    return text.find("\n", place) + 1 or len(text)


def _ended(text: str) -> str:
    return text if text[-1:] in ("", "\n") else text + "\n"


def _above_comments(text: str, spans: list[Span], span: Span) -> int:
    """Return where the lines of comment start that stand directly above the span."""
    floor = max((other.end for other in spans if other.end <= span.start), default=0)
    place = _line_start(text, span.start)
    while place and (above := _line_start(text, place - 1)) >= floor:
        if not text[above:place].lstrip().startswith("#"):
            break
        place = above
    return place


def _with_block(text: str, place: int, block: str) -> str:
    """Put in a table at the start of a line, with a blank line on either side."""
    before, after = _ended(text[:place]), text[place:]
    if before and not before.endswith("\n\n"):
        before += "\n"
    return before + block + (after if after[:1] in ("", "\n") else "\n" + after)


def _with_inner(text: str, spans: list[Span], owner: Span, item: str, index: int) -> str:
    """Put an item within the owner's brackets or braces; on its own line, if the others are."""
    items = [span for span in spans if span.form == "inner" and span.owner == owner.path]
    if not items:
        return text[: owner.value_start + 1] + item + text[owner.value_start + 1 :]
    neighbour = items[min(index, len(items) - 1)]
    indent = text[_line_start(text, neighbour.start) : neighbour.start]
    if index < len(items):
        gap = " " if indent.strip() else "\n" + indent
        return f"{text[: neighbour.start]}{item},{gap}{text[neighbour.start :]}"
    end, next_line = neighbour.end, _line_end(text, neighbour.end)
    if indent.strip() or next_line >= owner.end:
        return f"{text[:end]}, {item}{text[end:]}"
    rest = text[end:next_line] if _COMMA_AFTER.match(text, end) else "," + text[end:next_line]
    return f"{text[:end]}{rest}{indent}{item},\n{text[next_line:]}"


def _without_inner(text: str, span: Span) -> str:
    before, after = text[: span.start], text[span.end :]
    if comma := _COMMA_AFTER.match(after):
        after = after[comma.end() :]
    else:
        before = _COMMA_BEFORE.sub("", before)
    if after.startswith("\n") and before.rstrip(" \t").endswith("\n"):
        return before.rstrip(" \t") + after[1:]
    return before + after

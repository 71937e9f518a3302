"""Gives private names short stand-ins that modules share, since a board keeps each name in RAM."""

import ast
import io
import re
import tokenize
from collections import defaultdict
from functools import cache
from itertools import count

_PRIVATE = re.compile(r"_[a-z]\w*")  # not constants, most of which never reach the board
_GENERATIONS = 4  # of classes, at most
_FOREIGN = {"_build", "_machine", "_mpy", "_thread"}  # the interpreter's own


def shorten(texts: dict[str, str]) -> dict[str, str]:
    """The modules with each `_private` name replaced, the same way in all, by `_0`, `_1`…

    Two names share a number only if no module has both; a class brings in its bases' modules.
    Names that a string spells, or that a module outside the packages has, stay as they are.
    """
    kept = set(_FOREIGN)
    for path, text in texts.items():
        kept |= _spelt(text) if "/" in path else {token.string for token in _tokens(text)}
    scopes = {
        path: {token.string for token in _tokens(text)} - kept for path, text in texts.items()
    }
    classes = [(path, node) for path, text in texts.items() for node in _classes(text)]
    for _ in range(_GENERATIONS):
        for path, node in classes:
            bases = {ast.unparse(base).rpartition(".")[2] for base in node.bases}
            scopes[path].update(*(scopes[home] for home, base in classes if base.name in bases))
    neighbours: dict[str, set[str]] = defaultdict(set)
    for names in scopes.values():
        for name in names:
            neighbours[name] |= names
    numbers: dict[str, int] = {}
    for name in sorted(neighbours):
        taken = {numbers.get(other) for other in neighbours[name]}
        numbers[name] = next(number for number in count() if number not in taken)
    return {path: _renamed(text, numbers) for path, text in texts.items()}


@cache
def _tokens(text: str) -> list[tokenize.TokenInfo]:
    tokens = tokenize.generate_tokens(io.StringIO(text).readline)
    return [t for t in tokens if t.type == tokenize.NAME and _PRIVATE.fullmatch(t.string)]


@cache
def _classes(text: str) -> list[ast.ClassDef]:
    return [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ClassDef)]


@cache
def _spelt(text: str) -> set[str]:
    """Whole strings, which `getattr` may be given, and the words of f-strings."""
    found = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.JoinedStr):
            found.update(_PRIVATE.findall(ast.unparse(node)))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            found.add(node.value)
    return found


def _renamed(text: str, numbers: dict[str, int]) -> str:
    lines = text.split("\n")
    for token in reversed(_tokens(text)):
        if token.string in numbers:
            (row, start), (_, end) = token.start, token.end
            line = lines[row - 1]
            lines[row - 1] = f"{line[:start]}_{numbers[token.string]}{line[end:]}"
    return "\n".join(lines)

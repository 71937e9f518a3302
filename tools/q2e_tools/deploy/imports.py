"""Which of q2e's modules a piece of board code imports."""

import ast
from collections.abc import Iterable, Iterator
from functools import cache

Texts = dict[str, str]  # source by its path under /lib


def module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def imported(text: str, texts: Texts, at_load_only: bool = False) -> set[str]:
    """The paths of the modules that it names, or only of those outside any function or `if`."""
    paths = {module_name(path): path for path in texts}
    return {paths[name] for name in _names(text, at_load_only) if name in paths}


def needed(roots: Iterable[str], texts: Texts) -> set[str]:
    """These paths, and all that loading them loads."""
    found, waiting = set(), set(roots) & texts.keys()
    while waiting:
        path = waiting.pop()
        found.add(path)
        packages = {f"{path[:n]}/__init__.py" for n, letter in enumerate(path) if letter == "/"}
        waiting |= (imported(texts[path], texts, True) | packages & texts.keys()) - found
    return found


@cache
def _names(text: str, at_load_only: bool) -> set[str]:
    return set(_walk(ast.parse(text), at_load_only))


def _walk(node: ast.AST, at_load_only: bool) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield str(node.module)
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (at_load_only and isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.If)):
        for child in ast.iter_child_nodes(node):
            yield from _walk(child, at_load_only)

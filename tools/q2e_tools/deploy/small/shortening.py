"""Gives inner names short stand-ins that many of them share: a board keeps each name in RAM."""

import ast
import builtins
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

from q2e_tools.deploy.imports import Texts

_FUNCTIONS = ast.FunctionDef | ast.AsyncFunctionDef
_BY_STRING = ("getattr", "hasattr", "setattr")
_BUILT_IN = {
    *("_build", "_machine", "_mpy", "_thread", "self"),
    *(name for kind in (str, bytes, list, dict, set, array, OSError) for name in dir(kind)),
    *dir(builtins),
}


def outward_names(texts: Iterable[str]) -> set[str]:
    """What these modules offer to other code, and what they ask of objects that may not be ours."""
    names: set[str] = set()
    for tree in map(ast.parse, texts):
        names.update(bound_in(tree))
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                names.add(node.attr)
            elif isinstance(node, ast.ClassDef):
                names.update(bound_in(node))
            elif isinstance(node, _FUNCTIONS) and not _is_private(node.name):
                names.update(arg.arg for arg in ast.walk(node.args) if isinstance(arg, ast.arg))
    return {name for name in names if not _is_private(name)}


def shorten(texts: Texts, outward: set[str]) -> Texts:
    """The modules with every other name that they define replaced by `_0`, `_1`…, alike in all.

    Two names share a number only if no module's globals, no family of classes and no function has
    both.
    """
    trees = {path: ast.parse(text) for path, text in texts.items()}
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    kept = outward | _BUILT_IN | {name for node in nodes for name in _pinned_by(node)}
    inner = {name for node in nodes if (name := _defined_by(node))} - kept
    inner = {name for name in inner if not name.startswith("__")}
    neighbours: dict[str, set[str]] = defaultdict(set)
    for scope in _scopes(nodes):
        for name in scope & inner:
            neighbours[name] |= scope
    numbers: dict[str, int] = {}
    for name in sorted(inner):
        taken = {numbers.get(other) for other in neighbours[name]}
        numbers[name] = next(number for number in count() if number not in taken)
    for node in nodes:
        for field in ("id", "attr", "arg", "name", "asname"):
            if getattr(node, field, None) in numbers:
                setattr(node, field, f"_{numbers[getattr(node, field)]}")
        if isinstance(node, ast.Global | ast.Nonlocal):
            node.names = [f"_{numbers[n]}" if n in numbers else n for n in node.names]
    return {path: ast.unparse(tree) + "\n" for path, tree in trees.items()}


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def _defined_by(node: ast.AST) -> str | None:
    if isinstance(node, _FUNCTIONS | ast.ClassDef):
        return node.name
    if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
        return node.id if isinstance(node, ast.Name) else node.attr
    return node.arg if isinstance(node, ast.arg) else None


def _pinned_by(node: ast.AST) -> list[str]:
    """Names that something else goes by: constants, keywords, `getattr`'s, other modules' own."""
    if isinstance(node, ast.Assign) and _is_call_of(node.value, ("const",)):
        return [ast.unparse(node.targets[0])]  # the compiler replaces it wherever it stands
    if isinstance(node, ast.keyword):
        return [str(node.arg)]
    if isinstance(node, ast.Call) and _is_call_of(node, _BY_STRING):
        return [getattr(node.args[1], "value", "")]
    if isinstance(node, ast.Import):
        return [alias.name.partition(".")[0] for alias in node.names]
    if isinstance(node, ast.ImportFrom) and not str(node.module).startswith("q2e"):
        return [alias.name for alias in node.names]
    return []


def _is_call_of(node: ast.AST, names: tuple[str, ...]) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) in names


def bound_in(scope: ast.AST) -> Iterator[str]:
    """The globals of a module, or the attributes in a class's body."""
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, ast.alias):
            yield node.asname or node.name
        elif name := _defined_by(node):
            yield name
        elif not isinstance(node, ast.Lambda):
            yield from bound_in(node)


def _scopes(nodes: list[ast.AST]) -> Iterator[set[str]]:
    """Sets of names that must stay apart."""
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]

    def members(of: ast.ClassDef) -> set[str]:
        bases = {ast.unparse(base) for base in of.bases}
        inherited = (members(base) for base in classes if base.name in bases and base is not of)
        on_self = (
            node.attr
            for node in ast.walk(of)
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "self"
        )
        return {*bound_in(of), *on_self}.union(*inherited)

    for node in nodes:
        if isinstance(node, ast.Module):
            yield set(bound_in(node))
        elif isinstance(node, ast.ClassDef):
            yield members(node)
            statements = [part for part in node.body if not isinstance(part, _FUNCTIONS)]
            heads = [part.args for part in node.body if isinstance(part, _FUNCTIONS)]
            yield {*bound_in(node), *_variables([*statements, *heads])}
        elif isinstance(node, _FUNCTIONS | ast.Lambda | ast.GeneratorExp | ast.ListComp):
            yield _variables([node])


def _variables(trees: Iterable[ast.AST]) -> set[str]:
    fields = ("id", "arg", "name", "asname")
    nodes = (node for tree in trees for node in ast.walk(tree))
    return {name for node in nodes for field in fields if (name := getattr(node, field, None))}

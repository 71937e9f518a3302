"""Joins the modules of each package into one, since every module costs heap and a file's blocks."""

import ast
from collections.abc import Iterator
from graphlib import TopologicalSorter

from q2e_tools.deploy.imports import Texts, imported, module_name

_START = "q2e_firmware/start.py"  # programs import this one by name, so it takes in the others
_APART = ("q2e_firmware/__init__.py", "q2e_firmware/app.py")  # only some programs load the second

Renames = dict[str, str]


def merge(texts: Texts, platform: str | None) -> Texts:
    """With a `platform`, which is `sys.platform`, the other ports' branches go too."""
    trees = {path: _Settle(platform).visit(ast.parse(text)) for path, text in texts.items()}
    uses = {path: imported(ast.unparse(tree), texts) for path, tree in trees.items()}
    within = {path: sorted(p for p in uses[path] if _home(p) == _home(path)) for path in texts}
    members: dict[str, list[str]] = {}
    for path in TopologicalSorter(within).static_order():
        members.setdefault(_home(path), []).append(path)
    renames: dict[str, Renames] = {}
    for paths in members.values():
        renames |= _clashes({path: trees[path] for path in paths})
    merged = {}
    for home, paths in members.items():
        body = [
            statement
            for path in paths
            for statement in _Relink(path, list(texts), renames).visit(trees[path]).body
        ]
        merged[home] = ast.unparse(ast.fix_missing_locations(ast.Module(body, []))) + "\n"
    return merged


def _home(path: str) -> str:
    """The module that it becomes part of."""
    if path.startswith("q2e_firmware/"):
        return path if path in _APART else _START
    return path.rpartition("/")[0] + ".py" if path.count("/") > 1 else path


class _Settle(ast.NodeTransformer):
    """Leaves out types, docstrings and each branch that this board cannot take."""

    def __init__(self, platform: str | None) -> None:
        self._known = {"TYPE_CHECKING": False, "sys.implementation.name == 'circuitpython'": False}
        for port in ("rp2", "esp32", "pyboard") if platform else ():
            self._known[f"sys.platform == {port!r}"] = port == platform

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        holds = self._known.get(ast.unparse(node.test))
        return node if holds is None else (node.body if holds else node.orelse) or ast.Pass()

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST | None:
        return None if node.name == "NvmStore" else self.generic_visit(node)  # CircuitPython's

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if ast.unparse(node) == "TYPE_CHECKING = False" else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return ast.Assign([node.target], node.value, lineno=0) if node.value else ast.Pass()

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)


def _clashes(trees: dict[str, ast.Module]) -> dict[str, Renames]:
    """New names for what several modules define. The last of them, the package's own, keeps it."""
    outside = {
        alias.asname or alias.name
        for tree in trees.values()
        for node in _top_level(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
        and getattr(node, "module", None) not in [module_name(path) for path in trees]
        for alias in node.names
    }
    taken, renames = set(outside), {}
    for number, (path, tree) in enumerate(reversed(trees.items())):
        defined = {name for node in _top_level(tree) if (name := _defined_by(node))}
        # A name that it both imports and defines is a fallback for a failed import.
        own = defined - {a.asname or a.name for a in _top_level(tree) if isinstance(a, ast.alias)}
        renames[path] = {name: f"{name}_{number}" for name in own & taken}
        taken |= defined
    return renames


def _top_level(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not isinstance(
        node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.comprehension
    ):
        for child in ast.iter_child_nodes(node):
            yield from _top_level(child)


def _defined_by(node: ast.AST) -> str | None:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return node.name
    return node.id if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) else None


class _Relink(ast.NodeTransformer):
    """Points one module's imports at the merged modules, and renames what clashes."""

    def __init__(self, path: str, paths: list[str], renames: dict[str, Renames]) -> None:
        self._home = _home(path)
        self._paths = {module_name(other): other for other in paths}
        self._renames = renames
        self._own = dict(renames[path])

    def visit_Module(self, node: ast.Module) -> ast.AST:
        for part in list(_top_level(node)):
            if isinstance(part, ast.FunctionDef | ast.ClassDef):
                part.name = self._own.get(part.name, part.name)
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        source = self._paths.get(str(node.module))
        if source is None:
            return node
        names = {a.asname or a.name: self._renames[source].get(a.name, a.name) for a in node.names}
        if _home(source) == self._home:
            self._own |= names
            return ast.Pass()
        aliases = [ast.alias(new, None if new == old else old) for old, new in names.items()]
        return ast.ImportFrom(module_name(_home(source)), aliases, 0)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._own.get(node.id, node.id), node.ctx)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(self._own.get(node.arg, node.arg))

"""The user's own program: one that calls `run` itself, or that only defines `on_frame`."""

import ast
from pathlib import Path
from tokenize import open as open_source

from q2e_tools.errors import UserError

_ARGUMENTS = ("on_frame", "sensor")


def program(path: Path) -> str:
    """The file's text as an entry point. Its lines keep their numbers."""
    try:
        with open_source(path) as file:
            text = file.read()
        tree = ast.parse(text, path.name)
    except SyntaxError as error:
        raise UserError(f"{path}, line {error.lineno or 1}: {error.msg}") from None
    except ValueError as error:
        raise UserError(f"{path} is not Python source: {error}") from None
    if any(_starts_the_stream(node) for node in ast.walk(tree)):
        return text
    defined = {name for statement in tree.body for name in _bound_by(statement)}
    arguments = ", ".join(f"{name}={name}" for name in _ARGUMENTS if name in defined)
    if not arguments:
        raise UserError(f"{path} must define on_frame(frame), or call q2e_firmware.run itself")
    return f"{text.rstrip()}\n\n\nfrom q2e_firmware import run\n\nrun({arguments})\n"


def _starts_the_stream(node: ast.AST) -> bool:
    if isinstance(node, ast.ImportFrom) and node.module in ("q2e_firmware", "q2e_firmware.start"):
        return any(alias.name in ("run", "run_async", "start", "*") for alias in node.names)
    return isinstance(node, ast.Import) and any(
        alias.name in ("q2e_firmware", "q2e_firmware.start") for alias in node.names
    )


def _bound_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.AsyncFunctionDef) and node.name == "on_frame":
        raise UserError("on_frame must be a plain function: for asyncio, start run_async as a task")
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.alias):
        return [node.asname or node.name]
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return [node.id]
    return [name for child in ast.iter_child_nodes(node) for name in _bound_by(child)]

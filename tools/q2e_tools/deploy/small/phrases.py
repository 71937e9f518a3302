"""Moves messages into a file, from which the board reads each one as it is needed."""

import ast

from q2e_tools.deploy import onboard
from q2e_tools.deploy.compiler import Target, compile_modules
from q2e_tools.deploy.imports import Texts
from q2e_tools.deploy.receipt import Files

_SHORTEST = 16  # a shorter one costs less than the call that would fetch it


def move_out(texts: Texts, target: Target) -> tuple[Texts, Files]:
    """The modules without their phrases, and the files of /lib that give those back."""
    mover, moved = _Mover(), {}
    for path, text in texts.items():
        moved[path] = ast.unparse(mover.visit(ast.parse(text))) + "\n"
        if "phrase_at(" in moved[path]:
            moved[path] = "from q2e_phrases import phrase_at\n" + moved[path]
    reader = compile_modules({"q2e_phrases.py": onboard.script("phrases.py")}, target, lines=False)
    return moved, {**reader, "lib/q2e_phrases.txt": mover.lines}


class _Mover(ast.NodeTransformer):
    """A phrase has a space and no line end, which tells it from the template of a frame."""

    def __init__(self) -> None:
        self.lines = b""
        self._depth = 0  # in functions: any other string would be fetched once and then kept

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self._depth += 1
        self.generic_visit(node)
        self._depth -= 1
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        text = node.value
        if not (self._depth and isinstance(text, str)):
            return node
        if len(text) < _SHORTEST or " " not in text or "\n" in text:
            return node
        line = text.encode() + b"\n"
        self.lines += b"" if line in self.lines else line
        return ast.Call(ast.Name("phrase_at"), [ast.Constant(self.lines.index(line))], [])

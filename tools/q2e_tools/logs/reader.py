"""Opens a log and gives its rows, in constant memory."""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from typing import cast

from q2e_tools.errors import UserError
from q2e_tools.logs.hints import Hints, listing
from q2e_tools.logs.lines import read_lines
from q2e_tools.logs.recognise import Unrecognised, explained, recognise, verdict
from q2e_tools.logs.rows import Row, Tally

# The lines that usually show the layout. A live pipe is not kept waiting for as many.
_FILE_GLANCE_LINES = 400
_PIPE_GLANCE_LINES = 100


class Log:
    """A log's rows, to be iterated once. At their end, mostly bad rows are an error."""

    def __init__(self, stream: io.BufferedIOBase, hints: Hints, encoding: str | None) -> None:
        self.stream = stream
        self._hints = hints
        self._lines = read_lines(stream, encoding)
        glance = _FILE_GLANCE_LINES if stream.seekable() else _PIPE_GLANCE_LINES
        self.layout, self._head = recognise(self._lines, hints, glance)
        self.tally = Tally(self.layout.is_unit)

    def __iter__(self) -> Iterator[Row]:
        yield from self.tally.judged(self.layout.rows(chain(self._head, self._lines)))
        if refusal := verdict(self.layout, self.tally):
            raise explained(refusal, self._head, self._hints)

    def of_one_body(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Its rows, for a use in which a second body is an error."""
        seen = self.layout.body_names[:]
        for row in rows:
            if not row.problem and row.body not in seen:
                seen.append(row.body)
            if len(seen) > 1:
                raise Unrecognised(
                    f"the log has several bodies, {listing(seen)}",
                    [
                        replace(self._hints, select=body).as_options(self._hints)
                        for body in seen[:6]
                    ],
                )
            yield row


@contextmanager
def open_log(
    path: str | os.PathLike[str], hints: Hints | None = None, encoding: str | None = None
) -> Iterator[Log]:
    """The log in a file, or on standard input for "-". Raises UserError if it is unusable.

    A command that has no options for the layout gives no hints, and is told of `q2e convert`'s.
    """
    with ExitStack() as stack:
        stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        try:
            yield Log(cast(io.BufferedIOBase, stream), hints or Hints(), encoding)
        except Unrecognised as error:
            if hints or not error.offers:
                raise
            advice = f"use what `q2e convert` makes of it with {' or '.join(error.offers)}"
            raise UserError(f"{error.reason}: {advice}") from None

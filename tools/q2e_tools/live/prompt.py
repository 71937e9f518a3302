"""A command line under a read-out that keeps changing."""

import asyncio
from collections.abc import Callable

from prompt_toolkit import ANSI, PromptSession
from prompt_toolkit.application import run_in_terminal
from prompt_toolkit.buffer import Buffer
from prompt_toolkit.key_binding import KeyBindings
from rich.console import Console, RenderableType

from q2e_tools.live.completion import CommandCompleter

_REDRAW_EVERY_S = 0.06
_HINT = "type a command, such as help; Tab completes, Ctrl-C quits"
_MENU_LINES = 6


def run_prompt(
    console: Console,
    readout: RenderableType,
    send: Callable[[str], None],
    new_lines: Callable[[], list[RenderableType]],
    is_over: Callable[[], bool],
) -> None:
    """Pass each typed line to `send` and print `new_lines` above, until Ctrl-C or `is_over`."""

    def above_the_cursor() -> ANSI:
        with console.capture() as drawn:
            console.print(readout)
        return ANSI(drawn.get() + "> ")

    def accept(buffer: Buffer) -> bool:
        send(buffer.text)
        return False  # clear the line, and stay

    async def refresh() -> None:
        while not is_over():
            if lines := new_lines():
                await run_in_terminal(lambda: console.print(*lines, sep="\n", soft_wrap=True))
            session.app.invalidate()
            await asyncio.sleep(_REDRAW_EVERY_S)
        session.app.exit()

    def start() -> None:
        session.app.create_background_task(refresh())

    keys = KeyBindings()
    keys.add("c-c")(lambda event: event.app.exit())
    session: PromptSession[str] = PromptSession(
        above_the_cursor,
        completer=CommandCompleter(),
        complete_while_typing=False,
        reserve_space_for_menu=_MENU_LINES,
        placeholder=[("fg:ansibrightblack", _HINT)],
        key_bindings=keys,
        erase_when_done=True,
    )
    session.default_buffer.accept_handler = accept
    try:
        session.prompt(pre_run=start, handle_sigint=False)
    except EOFError:  # Ctrl-D, or the terminal has gone
        return

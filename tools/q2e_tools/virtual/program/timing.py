"""MicroPython's `time` and `asyncio`, on the virtual board's clock."""

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from types import ModuleType
from typing import Any

from q2e_tools.virtual.clock import TICKS_PERIOD, VirtualClock
from q2e_tools.virtual.program.stand_in import stand_in, whole

# Code takes no simulated time, so these do: else a loop that only waits would stop the clock.
POLL_US = 20
_TASK_SWITCH_US = 100

Sleep = Callable[[int], None]  # for so many µs


def pretend_time(clock: VirtualClock, sleep_us: Sleep) -> ModuleType:
    started_s = time.time() - clock.now_us / 1e6

    def polled(read: Callable[[], float]) -> Callable[[], float]:
        def poll() -> float:
            sleep_us(POLL_US)
            return read()

        return poll

    return stand_in(
        "time",
        time,
        sleep=lambda duration_s: sleep_us(round(duration_s * 1e6)),
        sleep_ms=lambda duration_ms: sleep_us(1000 * whole(duration_ms)),
        sleep_us=lambda duration_us: sleep_us(whole(duration_us)),
        ticks_ms=polled(clock.ticks_ms),
        ticks_us=polled(clock.ticks_us),
        ticks_add=lambda ticks, delta: (ticks + delta) % TICKS_PERIOD,
        ticks_diff=lambda a, b: (a - b + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2,
        time=polled(lambda: int(started_s + clock.now_us / 1e6)),
        time_ns=polled(lambda: int(started_s * 1e9) + 1000 * clock.now_us),
        monotonic=polled(lambda: clock.now_us / 1e6),
        monotonic_ns=polled(lambda: 1000 * clock.now_us),
    )


class _Sleeper(selectors.SelectSelector):
    """Where an event loop would wait for its files, the board's time passes."""

    def __init__(self, sleep_us: Sleep) -> None:
        super().__init__()
        self.sleep_us = sleep_us

    def select(self, timeout: float | None = None) -> list[Any]:
        self.sleep_us(max(round((1 if timeout is None else timeout) * 1e6), _TASK_SWITCH_US))
        return []


class BoardLoop(asyncio.SelectorEventLoop):
    """`report` gets the exception of a task that nobody awaits, at once, as on a board."""

    def __init__(
        self, clock: VirtualClock, sleep_us: Sleep, report: Callable[[BaseException], None]
    ) -> None:
        self._clock, self._report = clock, report
        self._sleeper = _Sleeper(sleep_us)
        self._tasks: set[asyncio.Task[Any]] = set()
        super().__init__(self._sleeper)

    def time(self) -> float:
        return self._clock.now_us / 1e6

    def create_task(self, coro: Any, **options: Any) -> asyncio.Task[Any]:
        task = super().create_task(coro, **options)
        self._tasks.add(task)
        # A turn later, whoever awaits the task has had its exception.
        task.add_done_callback(lambda _: self.call_soon(self._see_off, task))
        return task

    def shut_down(self) -> None:
        """End the tasks that are left, with no more time passing."""
        self._sleeper.sleep_us = lambda duration_us: None
        for _ in range(len(self._tasks) + 1):  # each may be awaited by the next
            for task in self._tasks:
                task.cancel()
            self.stop()
            with suppress(KeyboardInterrupt):
                self.run_forever()
        for task in list(self._tasks):
            self._see_off(task)
        self.close()

    def _see_off(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        is_unseen = getattr(task, "_log_traceback", False)  # asyncio has no public word for this
        if is_unseen and isinstance(error := task.exception(), Exception):
            self._report(error)


def pretend_asyncio(loop: BoardLoop) -> ModuleType:
    """A board has one loop, which takes tasks before it runs and keeps them after."""

    def wait_for_ms(awaited: Any, timeout_ms: int) -> Coroutine[Any, Any, Any]:
        return asyncio.wait_for(awaited, timeout_ms / 1000)

    return stand_in(
        "asyncio",
        asyncio,
        run=loop.run_until_complete,
        create_task=loop.create_task,
        get_event_loop=lambda: loop,
        new_event_loop=lambda: loop,
        sleep_ms=lambda duration_ms: asyncio.sleep(whole(duration_ms) / 1000),
        wait_for_ms=wait_for_ms,
    )

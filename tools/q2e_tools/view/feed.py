"""What the pages are told. One thread writes it; each page's thread reads at its own pace."""

import threading
from collections import deque
from collections.abc import Generator
from itertools import count
from typing import Any

_KEPT = {"samples": 4000, "messages": 50}  # enough to fill a page that has just opened


class Feed:
    def __init__(self) -> None:
        self.readers = 0
        self._lock = threading.Lock()
        self._serials = count(1)
        self._lists: dict[str, deque[tuple[int, Any]]] = {
            name: deque(maxlen=length) for name, length in _KEPT.items()
        }
        self._state: dict[str, Any] = {}

    def append(self, name: str, item: Any) -> None:
        with self._lock:
            self._lists[name].append((next(self._serials), item))

    def warn(self, text: str) -> None:
        """A message that the page makes stand out."""
        self.append("messages", "warning: " + text)

    def update(self, **state: Any) -> None:
        with self._lock:
            self._state.update(state)

    def get(self, name: str) -> Any:
        return self._state.get(name)

    def changes(self) -> Generator[dict[str, Any], None, None]:
        """Each step gives what is new since the last. Close it when the page has gone."""
        seen = 0
        told: dict[str, Any] = {}
        with self._lock:
            self.readers += 1
        try:
            while True:
                with self._lock:
                    news = {
                        name: value
                        for name, value in self._state.items()
                        if name not in told or told[name] != value
                    }
                    told.update(news)
                    for name, items in self._lists.items():
                        if fresh := _after(seen, items):
                            news[name] = fresh
                    seen = next(self._serials)
                yield news
        finally:
            with self._lock:
                self.readers -= 1


def _after(seen: int, items: deque[tuple[int, Any]]) -> list[Any]:
    fresh = []
    for serial, item in reversed(items):
        if serial < seen:
            break
        fresh.append(item)
    return fresh[::-1]

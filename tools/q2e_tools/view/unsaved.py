"""Whether a reset would lose anything that the user chose.

The board's own `unsaved` counts what the tools have borrowed, and the first release has none. So
this remembers what the board was like when it was last known to be saved.
"""

_State = tuple[dict[str, str], object]  # the settings, and a token for the tare
_SOMETHING_ELSE: _State = {}, None


class Unsaved:
    def __init__(self) -> None:
        self._saved: _State | None = None
        self._tare: object = None

    def restarted(self) -> None:
        self._saved = None

    def tared(self) -> None:
        self._tare = object()

    def calibrated(self) -> None:
        self._saved = _SOMETHING_ELSE

    def saved(self, own: dict[str, str]) -> None:
        self._saved = own, self._tare

    def judge(self, own: dict[str, str], actual: dict[str, str], status: dict[str, str]) -> bool:
        """`actual` is the settings with the loans, and `own` without."""
        self._tare = (self._tare or object()) if status.get("tare") == "on" else None
        state = own, self._tare
        if status.get("unsaved") == "off":
            self._saved = actual, self._tare
        elif status.get("unsaved") == "on" and own == actual and self._saved in (None, state):
            self._saved = _SOMETHING_ELSE
        elif self._saved is None:
            self._saved = state
        return self._saved != state

"""Starts a board, and says whether frames arrive or why none do."""

import contextlib
import re
import time
from dataclasses import dataclass

from q2e_firmware.settings import parse
from q2e_tools.deploy.boards import Settings
from q2e_tools.deploy.chips import sensor_setting
from q2e_tools.deploy.link import Link, LinkLostError
from q2e_tools.deploy.report import say
from q2e_tools.live.replies import is_marker_reply
from q2e_tools.live.wire import Event, Foreign, Frame, Message, angle_names, flags_in_words

_NEEDS = "the sensor at "  # and what it needs, which the build lacks
_NO_DRIVER = ("no sensor", _NEEDS)
_NEEDS_DRIVER = re.compile(_NEEDS + r"(0x[0-9a-f]{2}) .*--set sensor=")
_QUIET_S = 2.0  # the longest to listen before asking
_EXCEPTION = re.compile(r"\w*(Error|Exception)\b")


@dataclass(frozen=True)
class Health:
    streaming: bool
    summary: str
    crashed: bool = False
    lacks_readings: bool = False  # q2e runs, and gets no reading from its bus
    trouble: str | None = None  # what is wrong although frames arrive
    driver: str | None = None  # the one that the sensor needs and the build lacks


def start(link: Link, wait_s: float) -> Health:
    """Frames are judged by the firmware's own count, which holds in every output format."""
    say("Starting", f"the board, and waiting up to {wait_s:g} s for frames")
    link.restart()
    heard: list[Event] = []
    status: dict[str, str] | None = None
    deadline = time.monotonic() + wait_s
    while time.monotonic() < deadline:
        earlier = status
        try:
            _listen_for_news(link, heard)
            if crash := _crash(heard):
                return Health(False, f"q2e stopped with {crash}", crashed=True)
            if link.shows_prompt:
                return Health(
                    False, "the entry point ended, and the board is at its prompt", crashed=True
                )
            status = link.ask("status", heard) or status
        except LinkLostError:
            link.reconnect()
            continue
        if earlier and status and _frames(status) > _frames(earlier):
            place = f" at {status['address']}" if "address" in status else ""
            summary = f"frames arrive from the {status.get('sensor')}{place}{_last_angles(heard)}"
            return Health(True, summary, trouble=_app_trouble(status))
        if earlier and status and status.get("sensor") == "none" and _notice(heard, _NO_DRIVER):
            break
    if not status and (angles := _last_angles(heard)):
        return Health(True, f"frames arrive{angles}", trouble=_explain_deafness(heard))
    if need := _notice(heard, _NEEDS):
        return _explain_need(need)
    return Health(False, _explain_silence(status, heard, wait_s), lacks_readings=bool(status))


def overridden(built: Settings, running: dict[str, str]) -> list[str]:
    """Each setting that the board runs with and the build does not have, as KEY=VALUE."""
    differences = []
    for key, text in running.items():
        with contextlib.suppress(ValueError):
            if key in built and parse(key, text) != built[key]:
                differences.append(f"{key}={text}")
    return differences


def mend_app(name: str) -> str:
    return f"mend {name} and give it to `q2e flash --app`, or run `q2e flash --no-app`"


def add_driver(setting: str) -> str:
    return f"flash with `--set sensor={setting}` added to your options"


def _listen_for_news(link: Link, heard: list[Event]) -> None:
    deadline = time.monotonic() + _QUIET_S
    while time.monotonic() < deadline:
        events = link.listen()
        heard += events
        if any(isinstance(event, Frame | Message) for event in events) or _crash(heard):
            return


def _frames(status: dict[str, str]) -> int:
    return int(status["frames"]) if status.get("frames", "").isdecimal() else 0


def _crash(heard: list[Event]) -> str | None:
    """The exception of the first traceback, and where it was raised."""
    place = None
    for text in (event.text.strip() for event in heard if isinstance(event, Foreign)):
        if text.startswith("File ") and "<stdin>" not in text:
            # An .mpy has no line numbers, so there every line is line 1.
            place = text.removeprefix("File ").replace('"', "").replace(" line 1,", "")
        elif place and _EXCEPTION.match(text):
            return f"{text} ({place})"
    return None


def _notice(heard: list[Event], start: str | tuple[str, ...]) -> str | None:
    messages = (event for event in reversed(heard) if isinstance(event, Message))
    texts = (message.text for message in messages if not is_marker_reply(message))
    return next((text for text in texts if text.startswith(start)), None)


def _last_angles(heard: list[Event]) -> str:
    frame = next((event for event in reversed(heard) if isinstance(event, Frame)), None)
    if not frame:
        return ""
    angles = zip(angle_names(frame.seq), frame.angles, strict=True)
    flags = f" ({', '.join(flags_in_words(frame.flags))})" if frame.flags else ""
    return ": " + ", ".join(f"{name} {round(angle, 1) + 0:.1f}" for name, angle in angles) + flags


def _app_trouble(status: dict[str, str]) -> str | None:
    if status.get("app_errors", "0") == "0":
        return None
    return "your program raises errors: `q2e monitor` shows them"


def _explain_need(need: str) -> Health:
    if not (match := _NEEDS_DRIVER.match(need)):
        return Health(False, need)
    summary = f"this build has no driver for the sensor at {match[1]}"
    return Health(False, summary, driver=sensor_setting(int(match[1], 16)))


def _explain_deafness(heard: list[Event]) -> str:
    complaint = _notice(heard, ("restarting after", "error"))
    if complaint and "Memory" in complaint:
        return f"the board has too little memory for q2e's commands ({complaint})"
    return "q2e does not answer `status`" + (f" ({complaint})" if complaint else "")


def _explain_silence(status: dict[str, str] | None, heard: list[Event], wait_s: float) -> str:
    if notice := _notice(heard, ("no sensor", "no reading")):
        return notice
    if status:
        state = f"after {wait_s:g} s the {status.get('sensor')} is still {status.get('state')}"
        return _notice(heard, "restarting after") or state
    if any(isinstance(event, Message) for event in heard):
        return _explain_deafness(heard)
    lines = [event.text for event in heard if isinstance(event, Foreign)]
    last = f" (the board's last line was {lines[-1][:80]!r})" if lines else ""
    return (
        f"q2e has not started after {wait_s:g} s{last}: "
        "if a boot.py or your program runs first and needs longer, raise --wait"
    )

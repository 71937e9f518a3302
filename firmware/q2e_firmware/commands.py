"""The commands. Each yields its reply a line at a time, or None while it waits.

A ValueError ends the reply as "# error". Nothing that was received is ever evaluated.
"""

from q2e import __version__
from q2e_firmware.settings import KEYS, describe, known_key, parse, show
from q2e_firmware.wiring import UART_KEYS, WIRING_KEYS
from q2e_firmware.wording import suggestion, summaries
from q2e_imu.compat import const
from q2e_imu.sensor import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.control import Control
    from q2e_firmware.hardware import Hardware
    from q2e_firmware.journal import Journal
    from q2e_firmware.link import SensorLink
    from q2e_firmware.meter import Meter
    from q2e_firmware.port import Port
    from q2e_firmware.session import Reply

_PROGRESS_EVERY_MS = const(500)
# Always listed by `status`; a driver adds the other causes as they occur.
_COUNTS = ("sensor_losses", "bus_errors", "bus_frees", "corrupt", "late_samples", "exceptions")


class Commands:
    def __init__(
        self,
        hardware: "Hardware",
        control: "Control",
        link: "SensorLink",
        meter: "Meter",
        journal: "Journal",
    ) -> None:
        self.calibrating: Port | None = None  # the port that asked, and so gets the progress
        self._hardware = hardware
        self._control = control
        self._link = link
        self._meter = meter
        self._journal = journal

    def run(self, port: "Port", line: str) -> "Reply":
        asked = line.split()[0].lower()
        words = line.replace("=", " ").split()[1:]
        for verb, command, most_words, usage in _COMMANDS:
            if asked == verb or (asked, verb) == ("?", "help"):
                if len(words) > most_words:
                    raise ValueError("usage: " + (verb + " " + usage).strip())
                return command(self, port, words)
        advice = suggestion(asked, VERBS) or "the commands are " + " ".join(VERBS[:-1])
        raise ValueError("no command '%s'; %s" % (line, advice))

    def service(self, ms: int) -> None:
        port = self.calibrating
        if port and self._journal.is_due("calibration", ms, _PROGRESS_EVERY_MS):
            port.notify(self._calibration_report())

    def _calibration_report(self) -> str:
        sensor = self._link.sensor
        if not sensor or sensor.state == MISSING:
            self.calibrating = None
            if sensor:
                sensor.stop_calibration()
            return "calibration failed: the sensor stopped answering"
        outcome, parts, advice = sensor.calibration_progress()
        if outcome == "running":
            return "calibration %s: %s" % (" ".join("%s=%d%%" % part for part in parts), advice)
        self.calibrating = None
        if outcome == "done":
            self._control.mark_unsaved()
            advice += "; save keeps it"
        return "calibration %s: %s" % (outcome, advice)

    def _help(self, port: "Port", words: "list[str]") -> "Reply":
        topic = words[0].lower() if words else None
        if topic and topic not in VERBS:
            known_key(topic)
        for name, summary in summaries():
            if topic in (None, name):
                usages = [usage for verb, _, _, usage in _COMMANDS if verb == name]
                yield "%-24s %s" % (name + " " + usages[0] if usages else "  " + name, summary)
                if topic and not usages:
                    yield "%-24s %s" % ("", describe(name))
        yield "ok"

    def _status(self, port: "Port", words: "list[str]") -> "Reply":
        sensor = self._link.sensor
        yield "version=" + __version__
        yield "board=" + self._hardware.name
        yield "sensor=" + (sensor.name if sensor else "none")
        counts = {cause: 0 for cause in _COUNTS}
        counts.update(self._journal.counts)
        if sensor:
            if sensor.address:
                yield "address=0x%02x" % sensor.address
            yield "state=" + sensor.state
            yield "calibration=sys:%d gyro:%d accel:%d mag:%d" % sensor.calibration
            for cause, count in sensor.counts.items():
                counts[cause] = counts.get(cause, 0) + count
        yield "tare=" + show(bool(self._control.tare))
        yield "saved_state=" + (self._hardware.store.problem or "ok")
        yield "unsaved=" + show(not self._control.is_saved())
        yield "port=" + ("usb" if port.is_console else "uart")
        yield "paused=" + show(port.paused)
        yield from self._meter.report()
        for cause in sorted(counts):
            yield "%s=%d" % (cause, counts[cause])
        yield "ok"

    def _get(self, port: "Port", words: "list[str]") -> "Reply":
        for key in (known_key(words[0]),) if words else KEYS:
            yield "%s=%s" % (key, show(self._control.settings[key]))
        yield "ok"

    def _set(self, port: "Port", words: "list[str]") -> "Reply":
        if not words:
            raise ValueError("usage: set KEY VALUE; the keys are " + " ".join(KEYS))
        control, sensor, key = self._control, self._link.sensor, known_key(words[0])
        value = parse(key, " ".join(words[1:]))
        yield None  # checking it and applying it can each fill a gap between frames
        control.change({key: value}, control.tare)
        rate_hz = control.settings["rate_hz"]
        if key == "seq" and value.islower() and value != "xyz" and value[0] != value[2]:
            yield "lower case turns about the world's axes; for the body's, use " + value.upper()
        if key == "rate_hz" and sensor and value > sensor.top_rate_hz:
            yield "a %s makes %d samples a second: faster frames repeat them" % (
                sensor.name,
                sensor.top_rate_hz,
            )
        if key in WIRING_KEYS:  # a pair moves one pin at a time, so this is no refusal
            yield self._hardware.wiring.mismatch(control.settings)
        if key in ("rate_hz", "format", "usb_format", "extras"):
            yield from self._meter.try_out(rate_hz)
        yield "ok %s=%s" % (key, show(value))
        if key in UART_KEYS:  # only now, so that the reply leaves as the question came
            control.update_uart()
            yield from self._meter.try_out(rate_hz)

    def _tare(self, port: "Port", words: "list[str]") -> "Reply":
        kind, tare = _option("tare [full|off]", words, ("heading", "full", "off")), None
        if kind != "off":
            for _ in range(10):  # one dropped sample is no reason to refuse
                tare = self._control.take_tare(kind == "full")
                yield None
                if tare:
                    break
            else:
                raise ValueError("no valid reading to tare")
        self._control.change({}, tare)
        yield "ok tare " + kind

    def _calibrate(self, port: "Port", words: "list[str]") -> "Reply":
        sensor = self._link.sensor
        step = _option("calibrate [finish|stop]", words, ("start", "finish", "stop"))
        if step == "stop":
            self.calibrating = None
            if sensor:
                sensor.stop_calibration()
            yield "ok calibration stopped"
        elif not sensor or sensor.state == MISSING:
            raise ValueError("no sensor to calibrate")
        elif step == "finish":
            if not self.calibrating:
                raise ValueError("no calibration is running: send calibrate first")
            sensor.finish_calibration()
            self.calibrating = port
            yield "ok calibration finishing"
        else:
            sensor.start_calibration()
            self.calibrating = port
            yield "ok calibrating"

    def _save(self, port: "Port", words: "list[str]") -> "Reply":
        sensor, saved = self._link.sensor, "settings"
        if sensor:
            try:
                for _ in sensor.fetch_profile():
                    if sensor is not self._link.sensor:
                        raise ValueError("the sensor was changed")
                    yield None
                saved = "settings and calibration"
            except ValueError as error:
                yield "no new calibration to save: %s" % error
        if self._hardware.save_risk:
            yield "keep the power on: a cut while saving can " + self._hardware.save_risk
            self._control.finish_sending(port)
        self._hardware.collect_garbage()  # or the save's small objects would split the large gaps
        try:
            self._control.save()
        except OSError as error:
            raise ValueError("nothing saved: this board's storage cannot be written (%s)" % error)
        yield "ok saved " + saved

    def _defaults(self, port: "Port", words: "list[str]") -> "Reply":
        yield None
        self._control.change(self._control.built_settings, None)
        yield "ok defaults restored; save keeps them"
        self._control.update_uart()

    def _pause(self, port: "Port", words: "list[str]") -> "Reply":
        port.paused = True
        yield "ok paused on this port; resume goes on"

    def _resume(self, port: "Port", words: "list[str]") -> "Reply":
        port.paused = False
        yield "ok resumed"

    def _reset(self, port: "Port", words: "list[str]") -> "Reply":
        yield "ok resetting"
        self._control.finish_sending(port)
        self._hardware.sleep_us(50_000)  # for a USB host to fetch the reply
        self._hardware.reset()


def _option(usage: str, words: "list[str]", options: "tuple[str, ...]") -> str:
    """The word that was given, or else the first option."""
    word = words[0].lower() if words else options[0]
    if word not in options:
        raise ValueError(("usage: %s; %s" % (usage, suggestion(word, options))).rstrip("; "))
    return word


# Verb, method, most words after the verb, usage.
_COMMANDS = (
    ("help", Commands._help, 1, "[KEY]"),
    ("status", Commands._status, 0, ""),
    ("get", Commands._get, 1, "[KEY]"),
    ("tare", Commands._tare, 1, "[full|off]"),
    ("calibrate", Commands._calibrate, 1, "[finish|stop]"),
    ("save", Commands._save, 0, ""),
    ("defaults", Commands._defaults, 0, ""),
    ("pause", Commands._pause, 0, ""),
    ("resume", Commands._resume, 0, ""),
    ("reset", Commands._reset, 0, ""),
    ("set", Commands._set, 6, "KEY VALUE"),
)
VERBS = tuple(command[0] for command in _COMMANDS) + ("?",)

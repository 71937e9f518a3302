"""What the demo says about its flight. The times follow `virtual/flight.py`."""

from typing import NamedTuple

from q2e_tools.virtual.flight import PERIOD_S


class Phase(NamedTuple):
    starts_s: float
    name: str
    watch: str


PHASES = (
    Phase(0.0, "Climb", "Away from the vertical, both columns agree."),
    Phase(5.7, "Vertical", "At rest. Noise throws the usual yaw and roll about."),
    Phase(9.5, "Pirouette", "A quarter turn on the tail: q2e's yaw follows it alone."),
    Phase(13.0, "Inverted", "Over the top, yaw and roll must both turn by 180°."),
    Phase(16.0, "Upright", "Both agree again as it rolls back and starts over."),
)

# The settings that the words above and below take for granted, at their defaults.
ASSUMED = ("seq", "band_deg", "hold", "continuous", "frame", "mount", "declination_deg")

_HOLD = (
    "At the vertical, yaw and roll share an axis (gimbal lock)."
    " Within 5° of it q2e holds roll, and can be up to 5° off."
)
_NOSE = (
    "Pitch turns about y, which points left, so nose up is a negative pitch."
    " --set frame=ned gives a pilot's signs."
)
_COMPASS = (
    "This is 90 - yaw, because yaw 0 is east. A tare makes the present yaw 0,"
    " so it would turn this compass to 090."
)


def notes(yaw_deg: float, pitch_deg: float) -> dict[str, str]:
    """By their labels. A pilot's reading is its note's label, so it never shows unexplained."""
    return {
        "the hold": _HOLD,
        f"nose {abs(pitch_deg):2.0f}° {'down' if pitch_deg > 0.5 else 'up  '}": _NOSE,
        f"compass {round(90 - yaw_deg) % 360:03}": _COMPASS,
    }


def phase_at(t_s: float) -> Phase:
    return [phase for phase in PHASES if phase.starts_s <= t_s % PERIOD_S][-1]

"""All that the page can ask for.

It cannot name a file, nor change a setting that could cut the board off, such as `baud` or a pin.
"""

import re

_SETTINGS = (
    "seq|frame|band_deg|hold|continuous|mount|declination_deg|compass|tilt_s|heading_s"
    "|rate_hz|format|extras"
)
_VALUE = r"[ -~]{0,40}"  # one line; the board says what is wrong with it

_BOARDS = rf"tare( full| off)?|calibrate( stop| finish)?|save|set ({_SETTINGS}) {_VALUE}"
_OURS = (
    r"compare (on|off)|borrow (quaternion|motion)|give back"
    rf"|record (csv|mcap|stop)|guide (start|next|stop|use {_VALUE})"
)
REQUEST = re.compile(f"{_BOARDS}|{_OURS}")

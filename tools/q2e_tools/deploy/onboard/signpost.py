# Stands in /lib under a packed module's name, so that a program need not know of the pack.
import sys

import q2e_packed  # type: ignore[import-not-found]  # noqa: F401

del sys.modules[__name__]
globals().update(__import__(__name__).__dict__)

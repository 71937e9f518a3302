"""q2e: starts the attitude stream. Ctrl-C stops it."""

from q2e_firmware import run

run()

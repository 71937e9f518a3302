"""What `flash` and `doctor` print: a line before each step, and one for each finding."""


def say(label: str, text: str) -> None:
    print(f"{label:8} {text}", flush=True)  # into a pipe too, before the step that may take long

# Every target makes the environment that it needs, in .venv.
# The recipes need no POSIX shell. The quotes let Windows' cmd.exe take a path with slashes.
WINDOWS := $(filter Windows_NT,$(OS))
PYTHON ?= $(if $(WINDOWS),python,python3)
BIN := .venv/$(if $(WINDOWS),Scripts,bin)
TOUCH = "$(BIN)/python" -c "import pathlib; pathlib.Path('$@').touch()"
USER_ENV := .venv/user.stamp
DEV_ENV := .venv/dev.stamp

.PHONY: demo flash mpy stubs test test-slow test-boards test-pico soak bench bench-fusion lint

demo: $(USER_ENV)
	@"$(BIN)/q2e" demo $(ARGS)

flash: $(USER_ENV)
	@"$(BIN)/q2e" flash $(if $(BOARD),--board $(BOARD)) $(if $(PORT),--port $(PORT)) $(ARGS)

mpy: $(USER_ENV)
	@"$(BIN)/q2e" build --board $(or $(BOARD),pico) --out build/$(or $(BOARD),pico) $(ARGS)

test: $(DEV_ENV)
	"$(BIN)/python" -m pytest -q -n auto $(ARGS)

test-slow: $(DEV_ENV)
	"$(BIN)/python" -m pytest -q -n auto -m slow $(ARGS)

test-boards: $(DEV_ENV)
	"$(BIN)/python" -m pytest -q -n auto -m boards $(ARGS)

test-pico: $(DEV_ENV)
	"$(BIN)/python" -m pytest -q -n auto -m pico $(ARGS)

soak: $(USER_ENV)
	@"$(BIN)/python" -m q2e_tools.virtual.soak $(ARGS)

bench: $(DEV_ENV)
	@"$(BIN)/python" -m q2e_tools.bench $(ARGS)

bench-fusion: $(DEV_ENV)
	@"$(BIN)/python" -m q2e_tools.bench.fusion $(ARGS)

lint: $(DEV_ENV)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

stubs: $(DEV_ENV)
	"$(BIN)/python" tools/check_stubs.py

$(USER_ENV): pyproject.toml
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable .
	@$(TOUCH)

$(DEV_ENV): $(USER_ENV)
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@$(TOUCH)

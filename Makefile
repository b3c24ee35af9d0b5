# `make demo`, `make test` and `make wheels` each make their own environment.
PYTHON ?= python3
KERNELS := $(wildcard j2kdering/kernels/c/*.[ch] j2kdering/kernels/c/*/*.[ch])
DEMO := .venv-demo/bin/j2kdering

.PHONY: demo test wheels check-wheels clean

demo:
	test -d .venv-demo || $(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet ".[quality]"
	mkdir -p demo
	$(DEMO) encode samples/astronaut.png --bpp 0.3 -o demo/astronaut.jp2 --force
	$(DEMO) decode demo/astronaut.jp2 -o demo/astronaut.png --force
	$(DEMO) compare samples/astronaut.png demo/astronaut.jp2 -o demo/before-after.png --force
	$(DEMO) compare samples/astronaut.png demo/astronaut.jp2 -o demo/report.html --force --quiet
	@echo "Open demo/before-after.png, or demo/report.html for the whole picture."

test: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache --no-logo
	.venv/bin/pytest -q -n 2

.venv/installed: pyproject.toml setup.py $(KERNELS)
	test -d .venv || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable ".[test]"
	touch $@

wheels: .venv-wheels/installed
	.venv-wheels/bin/python -m tools.wheels build

check-wheels: wheels
	.venv-wheels/bin/python -m tools.wheels check

.venv-wheels/installed:
	$(PYTHON) -m venv .venv-wheels
	.venv-wheels/bin/pip install --quiet "auditwheel>=6.4" build click patchelf
	touch $@

clean:
	rm -rf .venv .venv-demo .venv-wheels build demo dist *.egg-info j2kdering/kernels/_native*

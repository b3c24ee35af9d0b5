# Each target makes its own environment. `demo` and `test` need nothing but Python; those of the web need Node too.
PYTHON ?= python3
KERNELS := $(wildcard j2kdering/kernels/c/*.[ch] j2kdering/kernels/c/*/*.[ch] j2kdering/kernels/c/*/*/*.[ch])
DEMO := .venv-demo/bin/j2kdering
ZIG := ziglang==0.17.1

SITE := web/build/demo
PORT ?= 8080

.PHONY: demo demo-environment test readers test-libdering web web-site web-demo test-web wheels check-wheels clean

demo-environment:
	test -d .venv-demo || $(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet ".[quality]"

demo: demo-environment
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

# Decoders that share no code with OpenJPEG, and that Debian lacks. Their tests are skipped without them.
readers:
	cd tests/readers && npm install --silent --ignore-scripts --omit=optional --no-package-lock
	test -x build/jasper/bin/jasper || micromamba create --quiet --yes --prefix build/jasper --channel conda-forge jasper=4.2
	test -x build/openjph/bin/ojph_expand || micromamba create --quiet --yes --prefix build/openjph --channel conda-forge openjph=0.31

test-libdering: .venv/installed
	.venv/bin/pytest -q libdering/tests

web: .venv-web/installed web/node_modules/installed
	rm -rf web/dist
	.venv-web/bin/python -m tools.web.build
	cd web && npm run --silent build && npm pack --silent --pack-destination build

.venv-web/installed:
	$(PYTHON) -m venv .venv-web
	.venv-web/bin/pip install --quiet $(ZIG)
	touch $@

web/node_modules/installed: web/package-lock.json
	cd web && npm ci --silent
	touch $@

web-site: web
	rm -rf $(SITE)/j2kdering
	cp -R web/dist $(SITE)/j2kdering
	cp web/demo/index.html web/demo/demo.css web/node_modules/openseadragon/build/openseadragon/openseadragon.min.js $(SITE)

web-demo: web-site demo-environment
	$(DEMO) encode samples/astronaut.png --bpp 0.3 -o $(SITE)/sample.jp2 --force --quiet
	web/node_modules/.bin/sirv $(SITE) --host localhost --port $(PORT) --dev --no-logs --no-clear

test-web: web-site .venv/installed
	cd web && npm run --silent lint
	.venv/bin/pytest -q web/tests

wheels: .venv-wheels/installed
	.venv-wheels/bin/python -m tools.wheels build

check-wheels: wheels
	.venv-wheels/bin/python -m tools.wheels check $(ONLY)

.venv-wheels/installed: Makefile
	$(PYTHON) -m venv .venv-wheels
	.venv-wheels/bin/pip install --quiet build click lief "setuptools>=77" $(ZIG)
	touch $@

clean:
	rm -rf .venv .venv-demo .venv-web .venv-wheels build demo dist *.egg-info j2kdering/kernels/_native*
	rm -rf libdering/build web/build web/dist web/node_modules tests/readers/node_modules

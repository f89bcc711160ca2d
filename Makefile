PYTHON ?= python3

.PHONY: demo test lint plugin test-qgis test-qgis-3.22 test-qgis-3.40 test-qgis-3.44
.PHONY: test-windows screenshots wheels

demo: .venv/demo
	.venv/bin/geokrig demo

# Idle BLAS threads spin, and would take the cores from the other workers.
test: .venv/test
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	.venv/bin/bandit -q -r qgis_plugin

plugin: .venv/test
	.venv/bin/python scripts/build_plugin.py

# Each on the Debian release that has that QGIS, this machine's own or a chroot, or from conda-forge.
test-qgis: test-qgis-3.22 test-qgis-3.40 test-qgis-3.44

test-qgis-3.22: .venv/test
	GEOKRIG_REQUIRE_QGIS=1 scripts/debian.sh bookworm python -m pytest tests/qgis_plugin

test-qgis-3.40: .venv/test
	GEOKRIG_REQUIRE_QGIS=1 scripts/debian.sh trixie python -m pytest tests/qgis_plugin

test-qgis-3.44: .venv/test
	GEOKRIG_REQUIRE_QGIS=1 scripts/conda_qgis.sh 3.44 python -m pytest tests/qgis_plugin

# On Windows's own Python and wheels, under Wine. TESTS=tests/cli chooses some.
test-windows:
	$(PYTHON) scripts/wine/run.py -m pytest $(TESTS)

screenshots: .venv/test
	scripts/debian.sh trixie python scripts/qgis_screenshots.py

wheels: .venv/test
	.venv/bin/python scripts/check_wheels.py

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install -q -e .
	touch $@

.venv/test .venv/lint: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install -q -e ".[$(@F)]"
	touch $@

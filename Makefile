PYTHON ?= python3

.PHONY: demo test lint plugin

demo: .venv/demo
	.venv/bin/geokrig demo

test: .venv/test
	.venv/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	.venv/bin/bandit -q -r qgis_plugin

plugin: .venv/test
	.venv/bin/python scripts/build_plugin.py

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install -q -e .
	touch $@

.venv/test .venv/lint: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install -q -e ".[$(@F)]"
	touch $@

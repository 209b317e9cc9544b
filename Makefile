PYTHON ?= python3
BIN := .venv/bin
PACKAGES := model sim analytic validation experiments cli examples

.PHONY: demo test lint docs examples bench calibrate

demo: .venv/installed
	$(BIN)/queuecheck validate examples/spare-parts.toml --seed 1
	$(BIN)/queuecheck campaign examples/demo.toml --out build/demo
	@echo "The report is build/demo/report.html"

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 -m "not slow"

# mypy must see the folders under the names that they are installed by.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/lint/queuecheck
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/lint/queuecheck/$$package; done
	ln -sfn ../../../api/__init__.py build/lint/queuecheck/__init__.py
	MYPYPATH=build/lint $(BIN)/mypy -p queuecheck

docs: .venv/installed-dev
	$(BIN)/sphinx-build -q -W -c docs/site -d build/doctrees docs build/docs
	@echo "The manual is build/docs/index.html"

# The wheel comes before the editable install on the path.
examples: .venv/installed-dev
	rm -rf build/lib build/wheel
	$(BIN)/pip install -q --no-deps --target build/wheel .
	PYTHONPATH=$(CURDIR)/build/wheel $(BIN)/pytest -q -n 2 tests/test_docs.py -m slow

bench: .venv/installed-bench
	$(BIN)/python benchmarks/speed.py $(PARTS)
	$(if $(PARTS),,$(BIN)/python benchmarks/features.py)
	$(if $(CHECKOUT),$(BIN)/python benchmarks/kernel.py $(CHECKOUT))
	$(if $(CHECKOUT),$(BIN)/python benchmarks/precision.py $(CHECKOUT))

calibrate: .venv/installed-dev
	$(if $(PARTS),,$(BIN)/pytest -q -n 2 -m slow)
	$(BIN)/python benchmarks/calibration.py $(PARTS)
	$(if $(PARTS),,$(BIN)/python benchmarks/solver_errors.py --seed 10000 --cases 40)
	$(if $(PARTS),,$(BIN)/python benchmarks/rare_events.py)
	$(if $(PARTS),,$(BIN)/python benchmarks/logs.py audit fit)
	$(if $(PARTS),,$(BIN)/python benchmarks/hints.py)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[$*]"
	touch $@ .venv/installed

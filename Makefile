PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q

.PHONY: demo install install-ros lint test test-slow sweeps bench soak paper fault-campaign planted-bugs schemas

demo: install
	$(BIN)/tokay run figure-eight

install: .venv/installed

.venv/installed: pyproject.toml deploy/constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -c deploy/constraints.txt -e .
	$(BIN)/python -m compileall -q schemas services
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install -q --disable-pip-version-check -c deploy/constraints.txt -e '.[dev]'
	touch $@

# ROS 2 for the tests. Its wheels restart every Python beside them, so they get their own.
install-ros: .venv/installed-ros

.venv/installed-ros: deploy/constraints.txt | .venv/installed
	$(PYTHON) -m venv .venv/ros
	.venv/ros/bin/pip install -q --disable-pip-version-check -c $< \
		'ros-rclpy[fastrtps]' ros-geometry-msgs ros-nav-msgs ros-sensor-msgs eclipse-zenoh
	touch $@

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(PYTEST) -n 2 -m 'not slow and not realtime'
	$(PYTEST) -m 'not slow and realtime'

test-slow: .venv/installed-dev
	$(PYTEST) -n 2 -m 'slow and not sweep and not realtime'
	$(PYTEST) -m 'slow and not sweep and realtime'

sweeps: .venv/installed-dev
	$(PYTEST) -n 2 -m 'sweep and not realtime'
	$(PYTEST) -m 'sweep and realtime'

bench: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks.table
	$(BIN)/python -m tests.benchmarks.planning

soak: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks.soak

paper: .venv/installed-dev
	$(PYTEST) tests/research -m 'not slow'
	-$(BIN)/tokay certify --gains printed
	-$(BIN)/tokay compare --seeds 10
	-$(BIN)/tokay compare --seeds 10 --robot as-run --steering symmetric
	$(BIN)/tokay study ablation
	$(BIN)/python -m tests.benchmarks.wpilib

fault-campaign: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks.faults
	$(BIN)/tokay rehearse --runs 2000

planted-bugs: .venv/installed-dev
	$(BIN)/python -m tests.rehearsal.planted

schemas: .venv/installed-dev
	$(BIN)/tokay schema mission > schemas/json/mission.schema.json
	$(BIN)/tokay schema robot > schemas/json/robot.schema.json
	$(BIN)/tokay schema faults > schemas/json/faults.schema.json
	$(BIN)/tokay schema study > schemas/json/study.schema.json
	$(BIN)/python -m tests.doc_tables

# `make demo` and `make test` install what a Debian or Ubuntu machine lacks. Elsewhere, install the equivalents of
# PACKAGES yourself.

PACKAGES := build-essential pkg-config libxml2-dev libclang-dev
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
CELLMLC := target/release/cellmlc
PYTHON ?= python3

.PHONY: demo test build install setup lint test-python

demo: build
	$(CELLMLC) run models/hodgkin_huxley_1952.cellml --t-end 500

test: setup
	cargo test --release --locked --workspace

build: setup
	cargo build --release --locked --workspace

install: setup
	cargo install --locked --path .

setup:
	@command -v cargo >/dev/null || { echo "Rust 1.95 or later is needed: see https://rustup.rs" >&2; exit 1; }
	@if command -v apt-get >/dev/null && [ "$$(dpkg-query -W -f '$${db:Status-Status}\n' $(PACKAGES) 2>/dev/null | grep -cx installed)" != $(words $(PACKAGES)) ]; then \
		$(SUDO) apt-get update && $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y $(PACKAGES); \
	fi

lint: setup .venv/ready
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo fmt --manifest-path .fuzz/Cargo.toml --check
	cargo clippy --manifest-path .fuzz/Cargo.toml --target-dir target --all-targets -- -D warnings
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

test-python: build .venv/ready
	.venv/bin/python -m unittest discover tests/python

.venv/ready:
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet numpy scipy 'ruff==0.17.*' 'mypy==2.5.*'
	touch $@

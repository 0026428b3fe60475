# Each target installs what a Debian or Ubuntu machine lacks. Elsewhere, install the equivalents of PACKAGES yourself.

PACKAGES := build-essential pkg-config libxml2-dev libclang-dev xz-utils
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
CELLMLC := $(TARGET)/release/cellmlc
PYTHON ?= python3

# The static libxml2 starts faster than the system's, which serves where that one cannot be had.
LIBXML2 := $(TARGET)/libxml2
WITH_LIBXML2 = $(shell [ -f $(LIBXML2)/Copyright ] && echo LIBXML2_STATIC=1 PKG_CONFIG_PATH=$(LIBXML2)/lib/pkgconfig)

EXPORT_PACKAGES := octave texlive-latex-base poppler-utils
EXPORT_TESTS = PYTHON=$(abspath .venv/bin/python) $(WITH_LIBXML2) \
	cargo test --release --locked --workspace --exclude cellmlc-python --test export --

.PHONY: demo test test-rust test-python test-export test-arm64 test-wheel build install wheel setup libxml2 lint

demo: build
	$(CELLMLC) run models/hodgkin_huxley_1952.cellml --t-end 500

test: test-rust test-python

test-rust: libxml2
	$(WITH_LIBXML2) cargo test --release --locked --workspace --exclude cellmlc-python

test-python: libxml2 .venv/tools
	.venv/bin/pip install --quiet --no-build-isolation --no-deps --force-reinstall .
	.venv/bin/pytest
	$(EXPORT_TESTS) --ignored python

# Runs exported files in Octave and LaTeX too, which take about 1 GB.
test-export: libxml2 .venv/tools
	@for program in octave pdflatex pdftotext; do command -v $$program >/dev/null || { \
		$(SUDO) apt-get update && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $(EXPORT_PACKAGES); exit; }; \
	done
	$(EXPORT_TESTS) --include-ignored

# Cross-compiles, and runs the tests under QEMU. That is some forty times slower, so it takes fewer random models.
test-arm64: setup
	CELLMLC_SEEDS=0..100 tests/arm64/with $(TARGET)/arm64 cargo test --release --locked --workspace --exclude cellmlc-python

build: libxml2
	$(WITH_LIBXML2) cargo build --release --locked

install: libxml2
	$(WITH_LIBXML2) cargo install --locked --path .

wheel: libxml2 .venv/zig
	rm -f dist/cellmlc-*.whl
	.venv/bin/python distribution/backend.py

test-wheel: wheel
	PYTHON=$(PYTHON) distribution/test-wheel.sh dist/cellmlc-*.whl

lint: libxml2 .venv/tools
	cargo fmt --all --check
	$(WITH_LIBXML2) cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo fmt --manifest-path .fuzz/Cargo.toml --check
	$(WITH_LIBXML2) cargo clippy --manifest-path .fuzz/Cargo.toml --target-dir $(TARGET) --all-targets -- -D warnings
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

setup:
	@command -v cargo >/dev/null || { echo "Rust 1.95 or later is needed: see https://rustup.rs" >&2; exit 1; }
	@if command -v apt-get >/dev/null && [ "$$(dpkg-query -W -f '$${db:Status-Status}\n' $(PACKAGES) 2>/dev/null | grep -cx installed)" != $(words $(PACKAGES)) ]; then \
		$(SUDO) apt-get update && $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y $(PACKAGES); \
	fi

libxml2: setup
	@distribution/libxml2.sh $(LIBXML2) || echo "The system's libxml2 will be used." >&2

.venv/bin/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { $(SUDO) apt-get update && $(SUDO) apt-get install -y python3-venv; }
	$(PYTHON) -m venv .venv

.venv/tools: tests/python/requirements.txt | .venv/bin/pip
	.venv/bin/pip install --quiet -r tests/python/requirements.txt 'ruff==0.17.*' 'maturin==1.16.*'
	touch $@

.venv/zig: | .venv/bin/pip
	.venv/bin/pip install --quiet 'maturin==1.16.*' 'ziglang==0.17.*' auditwheel
	touch $@

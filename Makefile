SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
VENV := $(TARGET)/python
PYTHON_TOOLS := $(VENV)/installed

# $(call need,CHECK,WHAT,PACKAGES): installs Debian or Ubuntu packages unless CHECK succeeds.
define need
	@if ! ( $(1) ) >/dev/null 2>&1; then \
	    echo "$(2) is missing. Installing it with: $(SUDO) apt-get install $(3)"; \
	    $(SUDO) apt-get update -qq && \
	    $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(3); \
	fi
endef

.PHONY: demo test test-browser test-blas test-python wheel docs install bench bench-peers lint openblas

demo: openblas
	@echo "The first build takes about 5 minutes on two cores. The demo itself takes a second."
	cargo build --release --locked
	cargo run --release --quiet -- generate --seed 1 --out demo
	cargo run --release --quiet -- fit demo/sites/*.csv --out demo/result
	@echo "Open demo/result/report.html in a browser. docs/tutorial.md shows how to read it."

test: openblas
	cargo test --locked

test-browser: openblas
	$(call need,command -v chromium,Chromium,chromium)
	cargo test --locked --test command report -- --ignored

test-blas: openblas
	$(call need,dpkg -s libopenblas0-serial libopenblas0-openmp libopenblas0-pthread,A build of OpenBLAS,libopenblas0-serial libopenblas0-openmp libopenblas0-pthread)
	cargo test --locked --test command machines -- --ignored

test-python: openblas $(PYTHON_TOOLS)
	cargo test --locked --no-run
	CARGO_PROFILE_DEV_OPT_LEVEL=0 MATURIN_PEP517_ARGS="--profile dev" PATH="$(VENV)/bin:$$PATH" \
	    pip install --quiet --no-build-isolation ./python
	FEDHEAT="$(TARGET)/debug/fedheat" $(VENV)/bin/pytest --quiet python/tests
	$(VENV)/bin/ruff check python && $(VENV)/bin/ruff format --check python/fedheat python/tests
	cd python && $(VENV)/bin/mypy

wheel: openblas $(PYTHON_TOOLS)
	PATH="$(VENV)/bin:$$PATH" maturin build --release --auditwheel repair --out $(TARGET)/dist --manifest-path python/Cargo.toml

$(PYTHON_TOOLS): python/requirements-dev.txt
	$(call need,python3 -c 'import ensurepip',Python,python3-venv)
	python3 -m venv $(VENV) && $(VENV)/bin/pip install --quiet --requirement $<
	touch $@

docs: openblas
	cargo run --quiet -- options-page > $(TARGET)/options.md && mv $(TARGET)/options.md docs/options.md

install: openblas
	cargo install --locked --path .

bench: openblas
	cargo bench --locked --all-features --bench '*'

bench-peers: openblas
	$(call need,Rscript -e 'library(glasso); library(huge); library(glmnet)',An R peer,r-base-core r-cran-glasso r-cran-huge r-cran-glmnet)
	$(call need,python3 -c 'import ensurepip',Python,python3-venv)
	python3 -m venv target/peers && target/peers/bin/pip install --quiet gglasso==0.3.1 threadpoolctl
	cargo build --release --locked
	target/peers/bin/python benches/peers/compare.py

lint: openblas
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets --all-features -- -D warnings
	for features in "" metrics heat files remote heat,remote files,remote; do \
	    cargo clippy --locked --no-default-features --features "$$features" -- -D warnings && \
	    cargo check --locked --no-default-features --features "$$features" || exit 1; \
	done
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

openblas:
	$(call need,pkg-config --exists openblas && command -v cc,OpenBLAS,libopenblas-dev pkg-config build-essential)

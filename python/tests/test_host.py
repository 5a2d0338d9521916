"""Living in someone else's interpreter."""

import signal
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import fedheat

pytestmark = pytest.mark.filterwarnings("ignore::fedheat.FedheatWarning")


def blas_threads():
    return {library["filepath"]: library["num_threads"] for library in threadpool_info()}


THREADS_AT_IMPORT = blas_threads()


def sites(variables):
    return [np.random.default_rng(seed).normal(size=(300, variables)) for seed in range(3)]


@pytest.fixture
def ctrl_c():
    """A shell's background jobs start with SIGINT ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_other_threads_run_during_a_fit_and_ctrl_c_ends_it(ctrl_c):
    # The timer needs the GIL to send its signal, and the fit would take far longer.
    timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fedheat.fit(sites(1500), rounds=1000, all_entries=True)

    # On the same threads, this could not finish behind a fit that went on.
    assert len(fedheat.fit(sites(5)).common) == 5


def test_every_blas_keeps_its_threads():
    assert len(fedheat.fit(sites(30)).common) == 30

    # An interrupted fit gives them back only as it stops.
    for _ in range(600):
        if blas_threads() == THREADS_AT_IMPORT:
            break
        time.sleep(0.1)
    assert blas_threads() == THREADS_AT_IMPORT

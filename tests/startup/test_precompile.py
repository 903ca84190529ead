"""Compiling in a second process, which the suite's own warm-up does without."""

import importlib

from rlpp_gtfs.startup import precompile

PROBE = """
from rlpp_gtfs.kernels import kernel

@kernel
def double(x):
    return 2 * x

def load():
    double(1)
"""


def test_a_run_finds_the_kernel_that_a_second_process_has_compiled(tmp_path, monkeypatch):
    (tmp_path / "kernel_probe.py").write_text(PROBE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(precompile, "num_threads", lambda: 2)
    probe = importlib.import_module("kernel_probe")
    assert precompile.needs_compiling(probe.double)

    precompile.start_compiling(probe.load, probe.double)
    precompile.finish_compiling(probe.load)

    assert not precompile.needs_compiling(probe.double)
    assert probe.double(21) == 42
    assert probe.double.stats.cache_hits.total() == 1
    assert not probe.double.stats.cache_misses

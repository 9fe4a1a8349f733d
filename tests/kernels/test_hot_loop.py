"""The guard on the hot loop: no kernel can allocate, and nothing compiles once samples flow."""

import threading

import pytest
from numba.core import event

import rtecg
from rtecg.api import make_session
from rtecg.kernels.jit import Kernel
from rtecg.pipeline.presets import PRESETS
from tests.helpers import Collector, wait_for
from tests.pipeline.test_rules import FS, LEADS, SPECS, chain, damaged


@pytest.fixture
def bindings(monkeypatch):
    """(kernel, thread) for every kernel that is bound, which is the only way to one that is compiled."""
    seen, bind = [], Kernel.bind

    def recording(self, *arguments):
        seen.append((self, threading.current_thread().name))
        return bind(self, *arguments)

    monkeypatch.setattr(Kernel, "bind", recording)
    return seen


@pytest.mark.parametrize("spec", SPECS)
def test_kernels_have_no_allocator_and_are_ready_before_the_first_sample(spec, bindings):
    pipeline = rtecg.Pipeline(chain(spec), fs=FS, channels=LEADS)
    for kernel, _ in bindings:
        for dispatcher, _ in kernel._compiled.values():
            assert dispatcher.targetoptions["_nrt"] is False
            assert dispatcher.targetoptions["nogil"] is True
            assert not {"nnan", "ninf", "fast"} & set(dispatcher.targetoptions["fastmath"] or ())
    ready, x = len(bindings), damaged([(900, 1100, 1, float("nan"))])
    with event.install_recorder("numba:compiler_lock") as compiling:
        for block in (x[:0], x[:1], x[::2], x.astype("f4"), x.tolist(), x + 300):
            pipeline.process(block)
        pipeline.flush()
    assert ready
    assert (len(bindings), compiling.buffer) == (ready, [])


def test_a_running_session_compiles_only_off_its_own_threads(bindings):
    sink = Collector()
    session = make_session("synth", "monitor", sink).start()
    for preset in PRESETS.keys() - {"raw"}:
        session.restyle(preset)
        rows = len(sink.samples)
        wait_for(lambda rows=rows: len(sink.samples) > rows + 20)
    session.finish()
    assert {thread for _, thread in bindings} == {threading.current_thread().name}

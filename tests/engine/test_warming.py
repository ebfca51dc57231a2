"""Compiling ahead: what is compiled is what a fit uses, and only what the run needs."""

import subprocess
import sys

import pytest

from laborflex import api
from laborflex.catalogue.listing import MODELS
from laborflex.engine import warming
from laborflex.numerics import compiled
from support.helpers import steady, write_log


def signatures(model):
    modules = [one for name, one in sys.modules.items() if name.startswith(MODELS[model].folder)]
    kernels = (one for module in modules for one in vars(module).values())
    return {(one, kind) for one in kernels if hasattr(one, "py_func") for kind in one.signatures}


@pytest.mark.parametrize("model", ["rest-breaks", "reservation-wage", "work-cost"])
def test_a_warm_up_compiles_no_kernel_that_a_real_fit_has_not_used(model, small_city, tmp_path):
    if model != "rest-breaks":
        sizes = {"synth.drivers": 4, "synth.weeks": 8}
        api.synth(tmp_path, api.Options(settings=sizes), model=model)
        options = api.Options(tmp_path / "workspace", tmp_path / "config.toml")
        (data,) = tmp_path.glob("hours.*" if model == "reservation-wage" else "days.*")
        api.estimate(model, options, data=data)
    warm_up = MODELS[model].module("warm_up")
    used = signatures(model)
    assert all(kernel.signatures for kernel in warm_up.KERNELS)
    warm_up.warm_up()
    assert signatures(model) == used


@pytest.mark.parametrize(
    ("is_new", "workers", "models", "expected"),
    [
        (True, 2, None, [["rest-breaks"], ["reservation-wage"]]),
        (True, 2, ["pay"], []),
        (True, 1, None, []),
        (False, 2, None, []),
    ],
)
def test_run_warms_up_only_what_it_will_fit_and_leaves_no_process(
    is_new, workers, models, expected, options, tmp_path, monkeypatch
):
    started, real = [], subprocess.Popen

    def sleeper(words, **details):
        if warming.__name__ not in words:
            return real(words, **details)
        started.append((words[4:], real([sys.executable, "-c", "import time; time.sleep(99)"])))
        return started[-1][1]

    monkeypatch.setattr(subprocess, "Popen", sleeper)
    monkeypatch.setattr(compiled, "could_be_saved", lambda kernel: is_new)
    # With no subsidies, the log fails the checks for work-cost.
    log = write_log(tmp_path / "log.csv", steady("a", 0, 20))
    api.run(log, api.Options(options.workspace, None, options.settings, workers), models=models)
    assert [names for names, _ in started] == expected
    assert all(process.poll() is not None for _, process in started)

"""Compiled kernels after an upgrade, and in an install that cannot be written to."""

import ast
from concurrent.futures import ThreadPoolExecutor

import pytest

from laborflex.numerics.kernel_cache import imports_in
from support import ROOT
from support.installs import copy_package, edit, python_with

# It reaches its helper's constant only through two other files.
KERNEL = """
import numpy as np

from laborflex.numerics.compiled import kernel
from laborflex.numerics.helper import tiny


@kernel
def probe():
    return np.log(tiny())
"""
HELPER = """
from laborflex.numerics import lanes
from laborflex.numerics.compiled import inlined


@inlined
def tiny():
    return lanes.lane(lanes.exp_of_negative(lanes.full(-500.0)), 0)
"""
CALL = (
    "from laborflex.numerics.probe import probe; "
    "print(round(probe()), 'cached' if probe.stats.cache_hits else 'compiled')"
)


@pytest.fixture
def package(tmp_path):
    copy = copy_package(tmp_path)
    (copy / "numerics" / "probe.py").write_text(KERNEL)
    (copy / "numerics" / "helper.py").write_text(HELPER)
    return copy


def test_a_changed_helper_gives_the_new_result_and_other_changes_keep_the_cache(package):
    assert python_with(package, "-c", CALL) == "-100 compiled\n"
    edit(package / "api.py", "import re\n", "import re  # upgraded\n")
    assert python_with(package, "-c", CALL) == "-100 cached\n"
    edit(package / "numerics" / "lanes.py", "_EXPONENT = -100.0", "_EXPONENT = -90.0")
    assert python_with(package, "-c", CALL) == "-90 compiled\n"
    assert len(list(package.glob("numerics/__pycache__/probe-*/"))) == 1


def test_a_read_only_install_uses_the_users_folder_or_else_none(package, tmp_path):
    # Permissions do not stop root, but a file in the folder's place does.
    (blocked := package / "numerics" / "__pycache__").touch()
    own = str(tmp_path / "cache")
    assert python_with(package, "-c", CALL, LABORFLEX_CACHE=own) == "-100 compiled\n"
    assert python_with(package, "-c", CALL, LABORFLEX_CACHE=own) == "-100 cached\n"
    assert python_with(package, "-c", CALL, LABORFLEX_CACHE=str(blocked)) == "-100 compiled\n"


def test_of_two_processes_one_compiles_while_the_other_waits_and_it_shows(package):
    watched = (
        "from laborflex.system.watching import watched_by\n"
        f"with watched_by(lambda label, done, total: print(label[:9], done, total)): {CALL}"
    )
    with ThreadPoolExecutor(2) as pool:
        printed = sorted(pool.map(lambda _: python_with(package, "-c", watched), range(2)))
    shown = "compiling 0 1\ncompiling 1 1\n"
    assert printed[0].endswith("-100 cached\n") or printed[1].endswith("-100 cached\n")
    assert f"{shown}-100 compiled\n" in printed
    assert python_with(package, "-c", watched) == "-100 cached\n"


def test_the_quick_scan_finds_every_import_that_python_would():
    def imports(tree):
        kinds = (ast.Import, ast.ImportFrom)
        return sorted(ast.dump(node) for node in ast.walk(tree) if isinstance(node, kinds))

    sources = [path.read_bytes() for path in (ROOT / "pipeline").rglob("*.py")]
    assert len(sources) > 100
    for text in sources:
        assert imports(imports_in(text)) == imports(ast.parse(text))

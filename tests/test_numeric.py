import errno
import importlib.util
import os
import sys

import numba
import pytest


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Import a kernel that adds a constant, as a new process would."""
    source = tmp_path / "adding.py"
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))  # whatever NUMBA_CACHE_DIR is

    def load(constant):
        text = f"from stsim._numeric import compiled\n@compiled\ndef add(x): return x + {constant}"
        if not source.exists() or source.read_text() != text:
            source.write_text(text)
        spec = importlib.util.spec_from_file_location("adding", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "adding", module)
        spec.loader.exec_module(module)
        return module.add

    return load


def test_a_kernel_is_compiled_once(kernel):
    assert kernel(1)(1) == 2
    again = kernel(1)
    assert again(1) == 2
    assert again.stats.cache_hits


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_full_disk_neither_fails_a_kernel_nor_brings_old_code_back(kernel, monkeypatch, suffix):
    replace = os.replace

    def full_disk(source, target):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    assert kernel(1)(1) == 2
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_disk)
        assert kernel(100)(1) == 101
    assert kernel(100)(1) == 101


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_cache_is_written_again(kernel, tmp_path, suffix):
    kernel(1)(1)
    (damaged,) = tmp_path.rglob(f"*{suffix}")
    damaged.write_bytes(b"")
    assert kernel(1)(1) == 2
    assert damaged.stat().st_size

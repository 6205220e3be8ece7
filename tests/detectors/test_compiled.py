"""A cached kernel must not go on calling an old version of another file's."""

import gc
import importlib
import sys

IMPORT = "from shiftwatch.detectors.compiled import kernel\n"


def test_a_kernel_follows_an_edit_to_a_file_that_it_calls(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    caller = "from inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    (tmp_path / "outer.py").write_text(IMPORT + caller)
    for value in (1, 22):
        (tmp_path / "inner.py").write_text(f"{IMPORT}@kernel\ndef inner():\n    return {value}\n")
        outer = importlib.import_module("outer").outer
        try:
            assert outer() == value
            assert gc.isenabled()  # it is paused for the compilation alone
        finally:
            del sys.modules["inner"], sys.modules["outer"]

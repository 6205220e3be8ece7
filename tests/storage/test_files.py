"""Files are whole, and their names are safe."""

import re

import pytest

from shiftwatch.storage.files import replacing, safe_name
from support.plant import AWKWARD_NAMES


def test_a_failed_write_leaves_the_old_file_and_no_draft(plant):
    content = plant.read_bytes()
    with pytest.raises(KeyboardInterrupt), replacing(plant) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert list(plant.parent.iterdir()) == [plant]
    assert plant.read_bytes() == content


def test_file_names_are_plain_short_and_distinct():
    texts = [*AWKWARD_NAMES, "x", "X", "", "..", "con", "é", "è", "a" * 300, "a" * 301]
    names = {safe_name(text) for text in texts}
    assert len(names) == len(texts)
    assert all(re.fullmatch(r"[a-z0-9_-]{1,100}", name) for name in names)
    assert "con" not in names

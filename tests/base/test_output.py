import pytest

from pykern.base.errors import PykernError
from pykern.base.output import write_whole


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), write_whole(path) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [it.read_text() for it in tmp_path.iterdir()] == ["old"]


def test_an_input_is_not_written_over_even_through_a_link(tmp_path):
    (source := tmp_path / "trace").write_text("events")
    (link := tmp_path / "link").symlink_to(source)
    with pytest.raises(PykernError, match="that is the input"), write_whole(link, [source]):
        pass
    assert source.read_text() == "events"

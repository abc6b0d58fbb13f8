import pytest

from geosim_core.model.errors import InputError
from geosim_core.reporting.views import Legend, Views, read_views, write_views


def test_a_damaged_file_of_views_is_kept_when_new_ones_are_saved(tmp_path):
    (tmp_path / "views.json").write_text(damaged := '{"saved": [{"name": "Section 12"')
    with pytest.raises(InputError, match="damaged"):
        read_views(tmp_path)
    for _ in range(2):
        write_views(tmp_path, views := Views(legends={"Cu": Legend()}))
    assert read_views(tmp_path) == views
    assert [path.read_text() for path in tmp_path.glob("views-damaged-*.json")] == [damaged]

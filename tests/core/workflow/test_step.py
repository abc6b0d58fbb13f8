from pathlib import Path

import pytest

from geosim_core.model.errors import InputError
from geosim_core.workflow.step import Step


def resolved(path, folder):
    return Path(Step("import_points", "holes", {"path": path}).resolved(folder).settings["path"])


def test_a_tilde_is_the_home_folder_only_where_it_stands_alone(tmp_path):
    assert resolved("~/assays.csv", tmp_path) == Path.home().resolve() / "assays.csv"
    assert resolved("~assays.csv", tmp_path) == tmp_path.resolve() / "~assays.csv"


@pytest.mark.parametrize("path", ["a\udcf1o.csv", Path("a\udcf1o.csv"), "a\0b.csv"])
def test_a_file_name_that_is_not_text_is_refused_by_name(tmp_path, path):
    with pytest.raises(InputError, match=r"a\?.\.csv.*Rename") as caught:
        resolved(path, tmp_path)
    assert caught.value.field == "path"

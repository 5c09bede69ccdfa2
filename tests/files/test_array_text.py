import pytest

from owc import OwcError
from owc.files.arrays import read_array


def test_a_spreadsheets_error_is_no_comment_and_its_empty_rows_are_no_data(tmp_path):
    path = tmp_path / "matrix.csv"
    path.write_text("# gains\n1,2\n3,4\n,\n")
    assert read_array(path, "H").values.tolist() == [[1, 2], [3, 4]]
    path.write_text("1,2\n#DIV/0!,4\n")
    with pytest.raises(OwcError, match="not a number"):
        read_array(path, "H")

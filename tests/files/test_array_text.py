import pytest

from owc.files.array_text import read_numbers
from owc.files.inputs import ContentError


def test_a_spreadsheets_error_is_no_comment_and_its_empty_rows_are_no_data(tmp_path):
    path = tmp_path / "matrix.csv"
    path.write_text("# gains\n1,2\n3,4\n,\n")
    assert read_numbers(path).tolist() == [[1, 2], [3, 4]]
    path.write_text("1,2\n#DIV/0!,4\n")
    with pytest.raises(ContentError, match="not a number"):
        read_numbers(path)

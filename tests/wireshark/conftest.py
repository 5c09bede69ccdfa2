import pytest

from owc.report.wireshark import write_dissector
from support.wireshark import dissect, write_log


@pytest.fixture(scope="session")
def script(tmp_path_factory):
    path = tmp_path_factory.mktemp("wireshark") / "owc.lua"
    write_dissector(path)
    return path


@pytest.fixture
def read(script, tmp_path):
    """From records to what tshark makes of them."""

    def read(records, *options):
        frames = dissect(script, write_log(tmp_path / "log.pcap", records), *options)
        assert len(frames) == len(records)
        return frames

    return read

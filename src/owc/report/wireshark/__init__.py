"""The dissector for the frames that `owc.mac.FrameLog` writes."""

from owc.report.wireshark.dissector import write_dissector

__all__ = ["write_dissector"]

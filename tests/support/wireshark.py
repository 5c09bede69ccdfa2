"""Frame logs as tshark reads them with our dissector. It only reads files."""

import os
import subprocess
from collections import defaultdict
from xml.etree import ElementTree

from owc.mac import FrameLog
from owc.mac.codec import KINDS
from owc.mac.fields import field_formats
from support.outside import program

OCTETS = {"owc.packet.octets"} | {
    f"owc.{kind.__name__.lower()}.{field.name}"
    for kind in KINDS.values()
    for field in field_formats(kind)
    if field.kind is bytes
}


def write_log(path, records):
    """Each record may be a `FrameRecord` or its octets."""
    with path.open("wb") as file:
        log = FrameLog(file)
        for number, record in enumerate(records):
            log.write(1000 * number, record)
    return path


def tshark(script, path, *options):
    """Its output, which must be free of Lua errors. The user's own preferences and plug-ins are left out."""
    done = subprocess.run(
        [program("tshark"), "-n", "-X", f"lua_script:{script}", "-r", path, *options],
        env={**os.environ, "HOME": str(script.parent), "WIRESHARK_CONFIG_DIR": str(script.parent)},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    for fault in ("Lua:", "Lua Error", "Dissector bug"):
        assert fault not in done.stderr + done.stdout, (done.stderr + done.stdout).partition(fault)[2][:300]
    return done.stdout


def dissect(script, path, *options):
    """For each record, the values of each field in their order. Numbers are ints, and octets are bytes."""
    frames = []
    for packet in ElementTree.fromstring(tshark(script, path, "-T", "pdml", *options)):
        fields = defaultdict(list)
        for field in packet.iter("field"):
            fields[field.get("name")].append(_value(field))
        frames.append(fields)
    return frames


def experts(fields):
    return {name.removeprefix("owc.expert.") for name in fields if name.startswith("owc.expert.")}


def _value(field):
    shown = field.get("show", "")
    if field.get("name") in OCTETS:
        return bytes.fromhex(field.get("value"))
    return int(shown) if shown.lstrip("-").isdigit() else {"True": 1, "False": 0}.get(shown, shown)

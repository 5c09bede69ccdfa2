"""What is promised for good: the public names with their members and signatures, and the commands with their options."""

import ast
import inspect
import pkgutil
import textwrap
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from typing import NamedTuple

import typer.main
from pydantic import BaseModel

import owc
from owc._base.aliases import MEMBERS, NAMES
from owc.cli.main import app

# owc alone makes these, so their fields are promised and their constructors are not.
RETURNED = """Adaptation Analysis CarrierMap Case ChannelEstimate Counts Decoded Delivery Erratum Flow Frame
FrameAnalysis Header Layout LdpcCode LinkResult Manifest NetworkResult PictureFrame Point Reception Role
Result SampleChannel Sweep UserResult Vector Waveform"""
# Members that only owc itself uses.
INTERNAL = {
    "Adaptation": "control",
    "AirInterface": "medium read_settings receiver_settings frames example_frame emitters for_bias_tee receive",
    "CarrierMap": "groups shaped register",
    "Channel": "links",
    "ChannelMatrix": "of whitened common separation",
    "Counts": "of_frame squared_bit_errors_by_block squared_bit_errors_by_frame squared_block_errors_by_frame",
    "Declarations": "of over",
    "Flow": "offer deliver waiting",
    "Frame": "plan name sequence idle pieces swing band features metadata",
    "Grid": "spectrum pick signal light",
    "FrameAnalysis": "constellations transfer spans",
    "LdpcCode": "layers",
    "LedMode": "air chosen_detector streams light operating_point information_bits is_plain_ofdm",
    "LightPath": "resolved",
    "Limits": "breaches",
    "LinkModel": "frame shares",
    "Loading": "of_streams streams",
    "Manifest": "frame pictures air sent_frame",
    "Observation": "common",
    "PictureFrame": "plan name sequence features",
    "PictureMode": "air chosen_detector",
    "PictureOptions": "as_sent",
    "PixelChannel": "noise_deviation",
    "Playback": "annotations metadata",
    "Point": "failure",
    "ReceivedFrame": "block_payloads plan",
    "Reception": "segments",
    "SampleSource": "extremes level middle read",
    "Scenario": "settings formats beams",
    "Settings": "mode_options coding_fields",
    "Step": "alike but part settings source",
    "Sweep": "stop curves",
    "Waveform": "pieces raw_chunks stated_rate_hz",
    "Waveforms": "frame shares",
    "fronthaul": "pack_capture unpack_capture",
}


class Entry(NamedTuple):
    """A public name, or a member of one."""

    name: str
    signature: inspect.Signature | None
    summary: str
    members: tuple["Entry", ...] = ()


def packages():
    """Those that have an `__all__`."""
    names = [each.name for each in pkgutil.walk_packages(owc.__path__, "owc.") if each.ispkg]
    return [owc, *(module for module in map(import_module, names) if hasattr(module, "__all__"))]


def entries(package):
    """What the manual lists: all but the old spellings."""
    current = [each for each in _promised(package) if each.name not in NAMES.get(package.__name__, ())]
    return [
        entry._replace(members=tuple(m for m in entry.members if m.name not in MEMBERS.get(entry.name, ())))
        for entry in current
    ]


def _promised(package):
    return [_entry(name, getattr(package, name)) for name in package.__all__]


def commands(command=None, words="owc"):
    """Each command by the words that call it."""
    command = command or typer.main.get_command(app)
    if not hasattr(command, "commands"):
        return {words: command}
    inner = (commands(each, f"{words} {name}") for name, each in command.commands.items())
    return {name: each for group in inner for name, each in group.items()}


def promises():
    """One line a promise. A later release may only add lines, and none that ends in `required` to an old call."""
    lines = []
    for package in packages():
        for entry in _promised(package):
            lines += _lines(package.__name__, entry)
    for words, command in commands().items():
        lines.append(words)
        arguments = [each for each in command.params if not each.opts[0].startswith("-")]
        for each in command.params:
            names = [f"#{arguments.index(each)}"] if each in arguments else each.opts + each.secondary_opts
            takes = " VALUE" * (each not in arguments and not each.is_flag)
            lines += [f"{words}: {name}{takes}{' required' * each.required}" for name in names]
    return lines


def _lines(owner, entry):
    name = f"{owner}.{entry.name}"
    yield name
    for place, each in enumerate(entry.signature.parameters.values() if entry.signature else ()):
        where = f"#{place} " * (each.kind <= each.POSITIONAL_OR_KEYWORD)
        required = each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        yield f"{name}: {where}{each}{' required' * required}"
    for member in entry.members:
        yield from _lines(name, member)


def _entry(name, thing):
    entry = _whole_entry(name, thing)
    hidden = ["newest_version", *INTERNAL.get(name, "").split()]
    members = tuple(each for each in entry.members if each.name not in hidden)
    return entry._replace(members=members, signature=None if name in RETURNED.split() else entry.signature)


def _whole_entry(name, thing):
    if inspect.ismodule(thing):
        own = {
            key: each
            for key, each in vars(thing).items()
            if getattr(each, "__module__", "") == thing.__name__
        }
        return Entry(
            name, None, _summary(thing), tuple(_entry(*each) for each in own.items() if each[0][0] != "_")
        )
    if inspect.isclass(thing):
        return Entry(name, _constructor(thing), _summary(thing), tuple(_members(thing)))
    if inspect.isroutine(thing) or hasattr(thing, "__wrapped__"):
        return Entry(name, _bare(inspect.signature(thing)), _summary(thing))
    return Entry(name, None, "")


def _constructor(kind):
    if issubclass(kind, BaseModel):
        return inspect.Signature(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(field))
            for name, field in kind.model_fields.items()
        )
    if issubclass(kind, Exception) or getattr(kind, "_is_protocol", False):
        return None
    return _bare(inspect.signature(kind))


def _default(field):
    if field.is_required():
        return inspect.Parameter.empty
    return _MADE if field.default_factory else _plain(field.default)


def _members(kind):
    """Documented fields, and the methods and properties that owc defines."""
    ours = [each for each in kind.__mro__ if each.__module__.startswith("owc.")]
    found = {}
    for base in reversed(ours):
        found |= {name: Entry(name, None, text) for name, text in _field_summaries(base).items()}
        for name, each in vars(base).items():
            if isinstance(each, property | cached_property):
                found[name] = Entry(name, None, _summary(each))
            elif inspect.isfunction(each) or isinstance(each, classmethod | staticmethod):
                found[name] = _entry(name, getattr(kind, name))
    return [each for name, each in found.items() if not name.startswith(("_", "model_"))]


def _field_summaries(kind):
    body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0].body
    return {
        (field.target if isinstance(field, ast.AnnAssign) else field.targets[0]).id: " ".join(
            after.value.value.split()
        )
        if isinstance(after, ast.Expr)
        else ""
        for field, after in pairwise([*body, None])
        if isinstance(field, ast.AnnAssign | ast.Assign)
    }


class _Made:
    def __repr__(self):
        return "..."


_MADE = _Made()


def _plain(default):
    """Defaults that are objects show as dots, since their text is no promise."""
    simple = (
        isinstance(default, bool | int | float | str | bytes | None) or default is inspect.Parameter.empty
    )
    return default if simple or (isinstance(default, tuple) and not default) else _MADE


def _bare(signature):
    kept = [each for each in signature.parameters.values() if each.name != "self" and each.name[0] != "_"]
    return inspect.Signature(
        each.replace(annotation=each.empty, default=_plain(each.default)) for each in kept
    )


def _summary(thing):
    return " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())

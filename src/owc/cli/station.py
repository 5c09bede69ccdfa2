"""owc station"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli import captures, streams
from owc.cli import settings as frame
from owc.cli.common import NumerologyOption, ProfileOption, given, note
from owc.cli.wireshark import PcapOption, live_log


def _packets(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Packets")


def station(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="The detector's samples: -, a FIFO or an address.")
    ],
    output: Annotated[str, typer.Option("-o", "--output", metavar="OUT", help="The emitter's samples.")],
    address: Annotated[
        int, typer.Option("--address", metavar="N", help="1 at one end and 2 at the other, or 0 to 254.")
    ] = 1,
    peer_address: Annotated[
        int | None, typer.Option("--peer-address", metavar="N", show_default="2, or 1 for any other than 1")
    ] = None,
    tap: Annotated[
        str | None, _packets("--tap", "NAME", "A TAP device, which is made if it is absent.")
    ] = None,
    packets_in: Annotated[
        str | None, _packets("--packets-in", "PCAP", "Packets to send, from a file or a stream.")
    ] = None,
    packets_out: Annotated[
        str | None, _packets("--packets-out", "PCAP", "The packets that arrive, to a file or a stream.")
    ] = None,
    idle_exit: Annotated[
        float | None,
        _packets("--idle-exit", "SECONDS", "End when all is sent, and no frame has come for so long."),
    ] = None,
    numerology: NumerologyOption = None,
    profile: ProfileOption = None,
    sound_card: streams.SoundCardOption = False,
    cp: frame.CpOption = None,
    precoding: frame.PrecodingOption = None,
    bias: Annotated[
        bool | None,
        typer.Option(
            "--bias/--no-bias", help="Without it, samples run from -1 to 1.", show_default="with floats"
        ),
    ] = None,
    modulation_index: streams.ModulationIndexOption = None,
    sample_type: captures.SampleTypeOption = None,
    detectors: streams.DetectorsOption = None,
    lead_ms: Annotated[
        float | None,
        typer.Option(
            "--lead-ms",
            metavar="MS",
            help="How far OUT runs ahead of IN.",
            show_default="an eighth of a time unit",
        ),
    ] = None,
    mend: Annotated[
        str | None,
        typer.Option(
            "--mend",
            metavar="failed|all|none",
            help="As for `owc rx`. It needs a longer lead.",
            show_default="none",
        ),
    ] = None,
    pcap: PcapOption = None,
    interval: Annotated[
        float,
        typer.Option("--interval", metavar="SECONDS", help="Between lines of status. 0 for the last alone."),
    ] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print each status as a line of JSON.")] = False,
) -> None:
    """Run one end of a live link, between two streams of samples and a TAP device or pcap streams."""
    from secrets import randbelow

    from owc.cli.station_status import Display
    from owc.files.streams.address import any_address, check_distinct
    from owc.files.streams.samples import SampleInlet, SampleOutlet, Words
    from owc.live import Transceiver, run_station
    from owc.live.ports import PcapPort, TapPort
    from owc.mac import Station
    from owc.mac.link import SESSIONS
    from owc.phy import Settings
    from owc.phy.air.led.interface import PROPOSAL

    if tap is None and not (packets_in or packets_out):
        raise OwcError("give --tap NAME, or --packets-in, --packets-out or both")
    if tap is not None:
        streams.refuse("with --tap", packets_in=packets_in, packets_out=packets_out, idle_exit=idle_exit)
    for name, seconds in given(interval=interval, idle_exit=idle_exit).items():
        if not 0 <= seconds <= 1e9:
            raise OwcError(f"--{name.replace('_', '-')}: must be from 0 to 1e9 seconds, got {seconds:g}")
    heard, sent = any_address(source, writes=False), streams.stream_outlet_address(output)
    offered = any_address(packets_in, writes=False) if packets_in else None
    arrived = any_address(packets_out, writes=True) if packets_out else None
    logged = any_address(str(pcap), writes=True) if pcap else None
    check_distinct(heard, sent, offered, arrived, logged)
    if sound_card:
        (numerology, profile), sample_type = streams.for_sound_card(numerology, profile), sample_type or "s16"
    heard_words, sent_words = (
        Words.of(heard, sample_type, 1 if detectors is None else detectors),
        Words.of(sent, sample_type),
    )
    is_float = sent_words.sample_type.kind == "f"
    if (bias := is_float and not sound_card if bias is None else bias) and not is_float:
        raise OwcError(f"--bias: needs floats, since {sent_words.sample_type} ends at 1")
    options = given(numerology=numerology, profile=profile, cp=cp, precoding=precoding)
    settings = Settings(**options, **given(modulation_index=modulation_index))
    settings = settings if bias else PROPOSAL.for_bias_tee(settings)
    peer = (2 if address == 1 else 1) if peer_address is None else peer_address
    if peer == address:
        raise OwcError(f"--peer-address: must differ from --address, got {peer} for both")
    mac = Station(settings, address, peer, 1 + randbelow(SESSIONS))

    if sent.kind == "path" and (Path(output).is_file() or not Path(output).exists()):
        streams.tell(f"{output} is no FIFO, so the samples go into a file")
    with ExitStack() as stack:
        stack.enter_context(streams.keeping_clear(sent, arrived, logged))
        # Each stays with its thread to the end, since a socket cannot be closed while another thread waits on it.
        inlet = SampleInlet(heard, heard_words, reconnect=True, tell=streams.tell)
        outlet = SampleOutlet(sent, sent_words, saturates=True, reconnect=True, tell=streams.tell)
        port = stack.enter_context(
            closing(TapPort(tap, mac) if tap is not None else PcapPort(offered, arrived, streams.tell))
        )
        log = stack.enter_context(live_log(pcap))
        transceiver = Transceiver(mac, port.take, bias=bias, log=log, **given(mend=mend))
        display, stop = (
            Display(transceiver, interval, as_json),
            stack.enter_context(streams.Stop().listening()),
        )

        def goes_on() -> bool:
            display.update()
            is_done = idle_exit is not None and port.has_ended and display.quiet_s > idle_exit
            return not (stop.is_asked or is_done)

        lead_s = None if lead_ms is None else lead_ms / 1e3
        for packet in run_station(transceiver, inlet.chunks(), outlet.send, lead_s=lead_s, goes_on=goes_on):
            transceiver.counts.refused += not port.give(packet)
        problem = display.finish(port.loses_nothing, port.has_ended)
        if port.error:
            raise port.error
        if problem:
            note(f"owc: {problem}")
            raise typer.Exit(1)

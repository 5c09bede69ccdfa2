"""owc link"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli.channel import (
    ChannelConfigOption,
    CirOption,
    CirStepOption,
    FadeOption,
    SeedOption,
    SnrOption,
    channel_from,
    parse_fade,
    tell_assumptions,
)
from owc.cli.common import (
    JsonOption,
    NumerologyOption,
    ProfileOption,
    counted,
    given,
    note,
    packet_progress,
    print_json,
    say,
)
from owc.cli.wireshark import PcapOption, frame_log

if TYPE_CHECKING:
    from owc._base.arrays import Reals
    from owc.sim.network import LinkResult

CAPTURE_SAMPLES = 1 << 24
"""No further frame is added to a capture that has so many."""


def link(
    source: Annotated[Path, typer.Argument(metavar="IN.pcap", help="Ethernet frames, in pcap or pcapng.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="OUT.pcap", help="The frames that arrive, at their times."),
    ],
    cir: CirOption = None,
    cir_step_ns: CirStepOption = None,
    snr: SnrOption = None,
    seed: SeedOption = None,
    config: ChannelConfigOption = None,
    numerology: NumerologyOption = None,
    peer: Annotated[
        str | None,
        typer.Option("--peer", metavar="NAME|FILE", help="The far station's numerology, if another."),
    ] = None,
    profile: ProfileOption = None,
    loss: Annotated[
        float, typer.Option("--loss", metavar="SHARE", min=0, max=1, help="Of all frames, lost at random.")
    ] = 0.0,
    fades: FadeOption = None,
    timeout_ms: Annotated[
        float | None,
        typer.Option(
            "--timeout-ms", metavar="MS", help="Give up after so long without progress.", show_default="100"
        ),
    ] = None,
    capture: Annotated[
        Path | None,
        typer.Option("--capture", metavar="FILE", help="Save the first frames at the far detector."),
    ] = None,
    model: Annotated[
        bool, typer.Option("--link-model", help="Predict errors, and make no waveforms.")
    ] = False,
    pcap: PcapOption = None,
    as_json: JsonOption = False,
) -> None:
    """Carry the packets of a capture file across a standalone link."""
    import numpy as np

    from owc.files import write_waveform
    from owc.files.output import check_outputs
    from owc.files.packets import check_packet_path, read_packets, write_packets
    from owc.files.waveforms import check_waveform_path
    from owc.phy import Settings
    from owc.sim.network import LightPath, LinkModel, Waveforms, run_link
    from owc.sim.network.standalone import FAR

    check_outputs(output, capture, pcap)
    check_packet_path(output)
    if capture and model:
        raise OwcError("--capture needs waveforms, so it cannot go with --link-model")
    settings = Settings(**given(numerology=numerology, peer=peer, profile=profile))
    if capture:
        check_waveform_path(capture, (settings.peer or settings.numerology).sample_rate_hz)
    channel = channel_from(config, cir=cir, cir_step_ns=cir_step_ns, snr_db=snr, seed=seed)
    tell_assumptions(channel.links(numerology=settings.numerology).notes, as_json)
    if channel.output_rate_hz:
        raise OwcError(
            f"{config}: output_rate_hz must be left out, since a station samples at its numerology's rate"
        )
    path = LightPath(channel=channel, frame_loss=loss, fades=tuple(map(parse_fade, fades or [])))
    packets, heard = read_packets(source), list["Reals"]()
    first_ns = packets[0].time_ns if packets else 0

    def tap(address: int, samples: "Reals") -> None:
        if address == FAR and sum(map(len, heard)) < CAPTURE_SAMPLES:
            heard.append(samples.astype(np.float32))

    with packet_progress(len(packets)) as progress, frame_log(pcap) as log:
        result = run_link(
            [(each.time_ns - first_ns, each.octets) for each in packets],
            path,
            settings,
            medium=LinkModel() if model else Waveforms(tap if capture else None),
            progress=progress,
            log=log,
            **given(timeout_ms=timeout_ms),
        )
    # The capture goes first, since its format may refuse these samples.
    if capture and heard:
        far = settings.peer or settings.numerology
        metadata = {"numerology": far.model_dump(mode="json"), "profile": settings.profile.name}
        write_waveform(capture, np.concatenate(heard), sample_rate_hz=far.sample_rate_hz, metadata=metadata)
    elif capture:
        note(f"owc: no frame reached the far detector, so {capture} was not written")
    shift_ns = first_ns - (result.up_ns or 0)
    write_packets(
        output,
        (
            packets[each.number]._replace(time_ns=each.delivered_ns + shift_ns, octets=each.packet)
            for each in result.forward.deliveries
        ),
    )

    document = _document(result, snapped=sum(each.wire_length > len(each.octets) for each in packets))
    print_json(document) if as_json else _summarise(document, output)
    if document["error"]:
        note(f"owc: {document['error']}")
        raise typer.Exit(1)


def _document(result: "LinkResult", snapped: int) -> dict[str, Any]:
    flow = result.forward
    return {
        "sent": result.sent,
        "delivered": len(flow.deliveries),
        "undelivered": result.undelivered,
        "oversize": result.oversize,
        "snapped": snapped,
        "goodput_mbps": flow.goodput_mbps,
        "latency_max_ms": flow.latency_max_ms,
        "setup_ms": result.up_ns and result.up_ns / 1e6,
        "coded_mbps": result.loadings[-1].coded_mbps if result.loadings else None,
        "loadings": len(result.loadings),
        "frames": len(result.record.frames),
        "resent_octets": result.resent_octets,
        "medium": result.record.medium,
        "error": result.problem,
    }


def _summarise(figures: dict[str, Any], output: Path) -> None:
    say(
        f"{output}: {figures['delivered']:,} of {counted(figures['sent'], 'packet')} delivered ({figures['medium']})"
    )
    if figures["setup_ms"] and figures["coded_mbps"]:
        say(
            f"up after {figures['setup_ms']:.2f} ms; the last loading has a coded rate of {figures['coded_mbps']:.4g} Mb/s"
        )
    if figures["delivered"]:
        say(f"goodput {figures['goodput_mbps']:.4g} Mb/s, longest latency {figures['latency_max_ms']:.4g} ms")
    if figures["snapped"]:
        say(f"{counted(figures['snapped'], 'packet')} had been cut short in capturing, and went as captured")

"""owc numerology"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc.cli.common import JsonOption, ProfileOption, print_json, print_table, say

if TYPE_CHECKING:
    from owc.numerology import Numerology, Profile


def numerology(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME|FILE]", help="One numerology, or a file of your own to check."),
    ] = None,
    errata: Annotated[bool, typer.Option("--errata", help="List every correction to the proposal.")] = False,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the numerologies of Table 1, as corrected."""
    from owc.numerology import built_in_numerologies, get_numerology, get_profile

    chosen = get_profile(profile)
    tables = [get_numerology(name)] if name else built_in_numerologies()
    if errata:
        return _errata(as_json)
    documents = [_document(table, chosen) for table in tables]
    if as_json:
        return print_json(documents[0] if name else documents)
    print_table(
        (
            "Name",
            "MS/s",
            "FFT",
            "Subcarriers",
            "Spacing, kHz",
            "Prefixes",
            "Least Mb/s",
            "Peak Mb/s",
            "Valid P",
        ),
        [
            (
                each["name"],
                f"{each['sample_rate_hz'] / 1e6:g}",
                each["fft_size"],
                each["carriers"],
                f"{each['spacing_hz'] / 1e3:.7g}",
                f"{each['long_prefix']}, {each['short_prefix']}",
                f"{each['minimum_rate_mbps']:.1f}",
                ", ".join(f"{rate:.0f}" for rate in each["peak_rate_mbps"].values()),
                " ".join(map(str, each["paddings"])) or "none with this profile",
            )
            for each in documents
        ],
    )
    say("\nPairs are for the long and the short prefix. Rates are as Table 1 counts them, without overhead.")


def _document(table: "Numerology", profile: "Profile") -> dict[str, Any]:
    from owc.phy.frame import padding_factors

    return table.model_dump(mode="json") | {
        "spacing_hz": table.spacing_hz,
        "minimum_rate_mbps": table.minimum_rate_mbps(),
        "peak_rate_mbps": {"long": table.peak_rate_mbps("long"), "short": table.peak_rate_mbps("short")},
        "paddings": list(padding_factors(table.sample_rate_hz, profile.control)),
    }


def _errata(as_json: bool) -> None:
    from textwrap import fill

    from owc.numerology import errata

    if as_json:
        return print_json({"errata": [erratum.model_dump() for erratum in errata()]})
    for each in errata():
        reason = fill(each.reason, 100, initial_indent="  because:   ", subsequent_indent=" " * 13)
        say(
            f"{each.section}: {each.subject}\n  printed:   {each.printed}\n  corrected: {each.corrected}\n{reason}\n"
        )

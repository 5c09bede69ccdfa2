"""The faults that the diagnosis knows. Each hypothesis says what a step would give if it had one."""

from owc.vectors.judging.hypotheses import coding, framing, ldpc, mapping
from owc.vectors.judging.hypotheses.trial import Hypothesis

BY_ROLE: dict[str, tuple[Hypothesis, ...]] = {
    "preamble_sequence": (mapping.sequence,),
    "preamble_parts": (framing.preamble_signs,),
    "slowed": (framing.slowing,),
    "padded": (framing.padding,),
    "header_fields": (coding.header_fields,),
    "checked": (coding.message_check,),
    "header_symbol_bits": (coding.header_repetition,),
    "reference_carriers": (mapping.reference_values,),
    "blocks": (coding.block_checks,),
    "scrambled": (coding.scrambler, coding.scrambler_slip),
    "encoded": (ldpc.encoder,),
    "codewords": (ldpc.puncturing,),
    "symbol_bits": (coding.repetition,),
    "labels": (mapping.interleaving,),
    "points": (mapping.constellations, mapping.pilots),
    "constellation": (mapping.whole_constellation,),
    "rotated": (mapping.rotation,),
    "precoded": (mapping.precoding,),
    "carriers": (mapping.power,),
    "spectrum": (framing.spectrum, framing.printed_table),
    "symbols": (framing.transform, framing.printed_table),
    "data": (framing.prefix, framing.printed_table),
    "frame": (framing.frame_parts,),
    "waveform": (framing.light,),
}

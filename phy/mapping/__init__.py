"""Bits onto subcarriers and back: loading, interleaving, constellations and the demapper. Both ends share them."""

"""The picture frame, for spatial OFDM: from a file to pictures on a display, and back from photographs of them."""

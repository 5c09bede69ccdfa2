"""The modes of spatial OFDM, whose frames are pictures."""

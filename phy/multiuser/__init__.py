"""Several users at once (proposal 5.2): FDMA, SDMA, joint transmission and joint detection."""

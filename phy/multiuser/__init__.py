"""Several users at once (5.2): FDMA, SDMA, joint transmission and joint detection."""

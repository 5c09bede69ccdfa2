"""The proposal's frame, for LEDs and lasers: phy/frame.py and the receiver's stages, put together for any LED mode."""

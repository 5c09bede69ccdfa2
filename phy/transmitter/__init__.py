"""What the transmitters of all air interfaces share. The proposal's own steps are in phy/frame.py."""

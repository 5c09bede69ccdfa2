"""What other sources add to a capture: finding it (pursuit.py), naming it, and taking it out (removal.py, weak.py)."""

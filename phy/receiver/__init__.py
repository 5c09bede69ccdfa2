"""The receiver's stages, one a file. The proposal defines what is sent, so these methods are ours alone.

In the order in which a signal meets them: search, timing, demodulate, estimate, track, equalise, demap, decode.
Each can be called alone, and none knows a header or a mode. `acquire` runs the first two over a stream, and
air/led/receiver.py runs them all for the proposal's frame. If that fails, air/led/mending.py runs the remedies for
a laboratory's disturbances: see reading.py.
"""

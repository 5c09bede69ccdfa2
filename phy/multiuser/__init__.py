"""Several users at once (proposal 5.2).

slot.py is the frame for TDMA (5.2.1), FDMA (5.2.3) and SDMA. joint.py is joint transmission (5.2.4.2), and reception.py
joint detection (5.2.4.3). Ranging (5.2.2.1) and the feedback and control messages need the MAC: see
mac/multiuser/ranging.py and mac/multiuser/messages.py.
"""

collect_ignore = ["pipe_cocotb.py"]  # It runs inside a simulator.

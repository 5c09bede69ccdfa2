"""The receiver. It is ours alone: the proposal defines what is sent, and any method may recover it."""

"""Octets and samples that flow: on standard input and output, FIFOs, TCP and ZeroMQ."""

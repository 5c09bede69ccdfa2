"""`owc interop --mac`: scripted cases against another MAC, by the protocol of docs/mac-interop.md."""

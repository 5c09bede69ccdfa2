"""Write every stage of each transmit vector in a folder."""

import argparse
import json
from pathlib import Path

import numpy as np
from frame import make_frame
from pictures import make_pictures


def transmit(manifest: dict, payload: bytes) -> dict[str, np.ndarray]:
    """Every stage of the frame that a transmit vector's manifest describes, apart from `payload`."""
    if any(manifest["profile"].get("g9960", {}).values()):
        raise NotImplementedError("this transmitter lacks the rules of G.9960 (air interface 11.1)")
    octets = np.frombuffer(payload, dtype=np.uint8)
    if "pictures" in manifest:
        return make_pictures(manifest["profile"], manifest["pictures"], octets)
    return make_frame(manifest["profile"], manifest["frame"], octets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("vectors", type=Path, help="a folder with one folder for each vector")
    parser.add_argument("output", type=Path, help="gets <id>/<stage>.npy")
    arguments = parser.parse_args()
    paths = sorted(arguments.vectors.glob("*/manifest.json"))
    if not paths:
        parser.error(f"{arguments.vectors} holds no vectors")
    for path in paths:
        manifest = json.loads(path.read_text())
        if manifest["kind"] != "tx":
            continue
        payload = np.load(path.with_name("payload.npy")).tobytes() if "payload" in manifest["given"] else b""
        try:
            stages = transmit(manifest, payload)
        except NotImplementedError as error:
            parser.error(f"{path}: {error}")
        folder = arguments.output / manifest["id"]
        folder.mkdir(parents=True, exist_ok=True)
        for name, values in stages.items():
            np.save(folder / f"{name}.npy", values)


if __name__ == "__main__":
    main()

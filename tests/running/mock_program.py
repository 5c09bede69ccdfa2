"""A stand-in for a user's program. Its first argument is a JSON script: see `Mock` in conftest.py."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

MIB = 1 << 20


def act(action, output, home):
    if action == "hang":
        (home / "pid").write_text(str(os.getpid()))
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        time.sleep(60)
    elif action == "exit":
        sys.stderr.buffer.write(
            b"early line\n" + b"x" * 5000 + b"\n<b>bad</b> ]]> \x00\x1b[2J\xff\xef\xbf\xbf end\n"
        )
        sys.exit(3)
    elif action == "signal":
        os.kill(os.getpid(), signal.SIGKILL)
    elif action in ("stdout", "stderr"):
        for _ in range(20):
            getattr(sys, action).buffer.write(b"y" * MIB)
        time.sleep(60)
    elif action == "big":
        with (output / "waveform.txt").open("wb") as file:
            file.truncate(300 * MIB)
        time.sleep(60)
    elif action == "many":
        for number in range(1200):
            (output / f"{number}.txt").touch()
    elif action == "child":
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
        (home / "pid").write_text(str(child.pid))
    elif action == "pipe":
        os.mkfifo(output / "waveform.txt")
    elif action == "remove":
        shutil.rmtree(output.parent)
    elif action == "garbage":
        (output / "waveform.npy").write_bytes(bytes(range(256)))
    elif isinstance(action, dict):
        for name, text in action.items():
            (output / name).write_text(text)


def main(script_path, *words):
    given, output = map(Path, words[-2:])
    home, script = Path(script_path).parent, json.loads(Path(script_path).read_text())
    case = {
        key: rest
        for key, _, rest in (line.partition(" ") for line in (given / "case.txt").read_text().splitlines())
    }
    with (home / "calls").open("a") as calls:
        print(json.dumps({"case": case, "words": words, "input": os.environ["OWC_INPUT"]}), file=calls)
    name = case.get("id", case["kind"])
    if name == "capabilities" and name not in script["actions"]:
        (output / "capabilities.txt").write_text(script["capabilities"])
    if name in script["actions"]:
        act(script["actions"][name], output, home)
    if script["actions"].get(name, "child") == "child" and (home / "answers" / name).is_dir():
        shutil.copytree(home / "answers" / name, output, dirs_exist_ok=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

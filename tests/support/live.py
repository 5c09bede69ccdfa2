"""Commands as processes that run side by side, and two stations with a channel each way."""

import json
import os
import select
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PATIENCE_S = 120
"""Only a hung command takes so long."""
OWC = [sys.executable, "-m", "owc"]


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def wait_for(condition, what, patience_s=PATIENCE_S):
    until_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < until_s, f"waited in vain for {what}"
        time.sleep(0.02)
    return result


class Processes(ExitStack):
    """They run in one folder, and are killed when the block ends. Standard error goes to a file."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self._count = Path(folder), 0

    def start(self, words, **options):
        self._count += 1
        errors = self.folder / f"errors-{self._count}.txt"
        with errors.open("wb") as file:
            options = {
                "stdin": subprocess.DEVNULL,
                "stdout": subprocess.PIPE,
                "stderr": file,
                "bufsize": 0,
            } | options
            process = self.enter_context(subprocess.Popen(words, cwd=self.folder, **options))
        self.callback(process.kill)
        process.errors = errors.read_text
        return process

    def owc(self, line, before=(), **options):
        return self.start([*before, *OWC, *shlex.split(line)], **options)


def read_exactly(process, count):
    """From its standard output, without waiting for the end."""
    octets = b""
    while len(octets) < count:
        assert select.select([process.stdout], [], [], PATIENCE_S)[0], f"{len(octets)} of {count} bytes came"
        more = process.stdout.read(count - len(octets))
        assert more, process.errors()
        octets += more
    return octets


class Link:
    """Stations 1 and 2, joined through two `owc channel` on FIFOs, or on sockets of the given scheme."""

    def __init__(self, processes, both, channel, scheme=None, before=((), ())):
        self.processes, self._both, self._before, self.stations = processes, both, before, {}
        self._names = (
            [f"{scheme}://{port}" for port in free_ports(4)]
            if scheme
            else ["sent1", "heard2", "sent2", "heard1"]
        )
        for name in () if scheme else self._names:
            os.mkfifo(processes.folder / name)
        self.channels = [
            processes.owc(
                f"channel {source} -o {sink} --reconnect {both} {channel} --ppm {ppm} --seed {ppm + 20}"
            )
            for source, sink, ppm in ((*self._names[:2], 20), (*self._names[2:], -20))
        ]

    def start(self, address, options):
        """Its lines of status go to a file that `statuses` reads."""
        heard, sent = self._names[3 if address == 1 else 1], self._names[2 * address - 2]
        line = f"station {heard} -o {sent} --address {address} {self._both} {options} --json --interval 0.2"
        with (self.processes.folder / f"status-{address}.json").open("wb") as file:
            self.stations[address] = self.processes.owc(line, self._before[address - 1], stdout=file)
        return self.stations[address]

    def statuses(self, address):
        lines = (self.processes.folder / f"status-{address}.json").read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines]

    def wait(self, address, condition, what, patience_s=PATIENCE_S):
        """Until the station's latest status meets a condition. Returns that status."""

        def met():
            has_ended, latest = self.stations[address].poll() is not None, self.statuses(address)[-1:]
            found = next(filter(condition, latest), None)
            assert found or not has_ended, self.stations[address].errors()
            return found

        return wait_for(met, what, patience_s)

    def wait_until_up(self):
        return [self.wait(address, lambda status: status["state"] == "up", "the link") for address in (1, 2)]

    def kill(self, address):
        self.stations[address].kill()
        self.stations[address].wait()


@contextmanager
def namespaces(ip="ip"):
    """Two network namespaces, each with the TAP device owc0 at 10.77.0.1 or .2. Gives each one's command prefix."""
    with ExitStack() as stack:
        inside = []
        for host in (1, 2):
            name = f"owc-{os.getpid()}-{host}"
            subprocess.run([ip, "netns", "add", name], check=True, capture_output=True)
            stack.callback(subprocess.run, [ip, "netns", "delete", name])
            for line in (
                "tuntap add owc0 mode tap",
                f"address add 10.77.0.{host}/24 dev owc0",
                "link set owc0 txqueuelen 32 up",
                "link set lo up",
            ):
                subprocess.run([ip, "-n", name, *line.split()], check=True, capture_output=True)
            inside.append([ip, "netns", "exec", name])
        yield inside


_SEND = "import socket, sys; socket.create_connection(('10.77.0.2', 7000)).sendall(open(sys.argv[1], 'rb').read())"
_TAKE = """import shutil, socket, sys
server = socket.create_server(('10.77.0.2', 7000))
print(flush=True)
shutil.copyfileobj(server.accept()[0].makefile('rb', 0), open(sys.argv[1], 'wb', 0))"""


def copy_over_tcp(processes, inside, source, target):
    """Starts to copy a file from the first namespace to the second. Returns the process that takes it."""
    taker = processes.start([*inside[1], sys.executable, "-c", _TAKE, target])
    read_exactly(taker, 1)
    processes.start([*inside[0], sys.executable, "-c", _SEND, source])
    return taker

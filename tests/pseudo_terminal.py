"""A program in a real pseudo-terminal, whose screen pyte keeps."""

import codecs
import contextlib
import os
import re
import select
import signal
import subprocess
import sys
import termios
import time

import pyte

KEYS = {
    "up": "\x1b[A",
    "down": "\x1b[B",
    "right": "\x1b[C",
    "left": "\x1b[D",
    "home": "\x1b[H",
    "end": "\x1b[F",
}
_SWITCH = re.compile(r"\x1b\[\?1049([hl])")
_FRAME_BEGINS, _FRAME_ENDS = "\x1b[?2026h", "\x1b[?2026l"
# The program is a job of this session leader, as under a shell: its end does not hang the terminal up.
_SHELL = """
import fcntl, os, signal, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
signal.signal(signal.SIGTTOU, signal.SIG_IGN)
if not (job := os.fork()):
    os.setpgid(0, 0)
    os.tcsetpgrp(0, os.getpid())
    for number in (signal.SIGTTOU, signal.SIGINT, signal.SIGTSTP):
        signal.signal(number, signal.SIG_DFL)
    os.execv(sys.argv[2], sys.argv[2:])
os.write(int(sys.argv[1]), b"%d " % job)
os.write(int(sys.argv[1]), b"%d " % os.waitstatus_to_exitcode(os.waitpid(job, 0)[1]))
signal.pause()
"""


class PseudoTerminal:
    def __init__(self, command, *, size=(80, 24), cwd=None, env=None):
        self._ours, self._theirs = os.openpty()
        self._main, self._alternate = (pyte.Screen(*size) for _ in range(2))
        self.screen = self._main
        self._streams = {screen: pyte.Stream(screen) for screen in (self._main, self._alternate)}
        self._decode = codecs.getincrementaldecoder("utf-8")().decode
        self._held = self.output = ""
        self.resize(*size)
        self._modes = termios.tcgetattr(self._theirs)
        unset = ("NO_COLOR", "COLORTERM", "COLUMNS", "LINES", "LC_ALL", "LC_CTYPE")
        inherited = {name: value for name, value in os.environ.items() if name not in unset}
        self._news, tell = os.pipe()
        self._shell = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _SHELL, str(tell), *map(str, command)],
            **dict.fromkeys(("stdin", "stdout", "stderr"), self._theirs),
            cwd=cwd,
            env={**inherited, "TERM": "xterm-256color", "LANG": "C.UTF-8", **(env or {})},
            pass_fds=[tell],
            start_new_session=True,
        )
        os.close(tell)
        self.pid = self._next_number()
        self._status = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.status is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        self._shell.kill()
        self._shell.wait()
        for descriptor in (self._ours, self._theirs, self._news):
            os.close(descriptor)

    @property
    def text(self):
        rows = (self.screen.buffer[y] for y in range(self.screen.lines))
        return "\n".join("".join([row[x].data for x in range(self.screen.columns)]) for row in rows)

    @property
    def status(self):
        if self._status is None and select.select([self._news], [], [], 0)[0]:
            self._status = self._next_number()
        return self._status

    @property
    def restored(self):
        """The main screen, with a cursor, wrapping, and the modes that it began with."""
        modes = re.findall(r"\x1b\[\?(25|7)([hl])", self.output)
        all_on = "l" not in dict(modes).values()
        return self.screen is self._main and all_on and termios.tcgetattr(self._theirs) == self._modes

    def press(self, *keys):
        os.write(self._ours, "".join(KEYS.get(key, key) for key in keys).encode())

    def resize(self, columns, rows):
        for screen in (self._main, self._alternate):
            screen.resize(rows, columns)
        termios.tcsetwinsize(self._ours, (rows, columns))

    def until(self, condition, timeout_s=90):
        give_up_at = time.monotonic() + timeout_s
        while not (value := condition()):
            assert time.monotonic() < give_up_at, f"gave up waiting, with this on the screen:\n{self.text}"
            self.read(0.1)
        return value

    def expect(self, pattern):
        return self.until(lambda: re.search(pattern, self.text))

    def wait(self):
        """The exit status, once all that was written has been read."""
        self.until(lambda: self.status is not None)
        while self.read(0.05):
            pass
        return self.status

    def read(self, timeout_s):
        """The screen is only ever given whole frames."""
        if not select.select([self._ours], [], [], timeout_s)[0]:
            return False
        text = self._decode(os.read(self._ours, 1 << 16))
        self.output += text
        text = self._held + text
        begins = text.rfind(_FRAME_BEGINS)
        open_frame = begins > max(text.rfind(_FRAME_ENDS), text.rfind("\x1b[?1049l"))
        unfinished = re.search(r"\x1b(\[[0-?]*)?\Z", text)
        cut = begins if open_frame else unfinished.start() if unfinished else len(text)
        text, self._held = text[:cut], text[cut:]
        for place, part in enumerate(_SWITCH.split(text)):
            if place % 2:
                self.screen = self._alternate if part == "h" else self._main
            else:
                self._streams[self.screen].feed(part)
        return True

    def _next_number(self):
        digits = b""
        while (byte := os.read(self._news, 1)) not in (b" ", b""):
            digits += byte
        return int(digits)

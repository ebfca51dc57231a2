"""Run a program, and end it when standard input closes.

That happens when laborflex dies, however it dies, so even SIGKILL leaves no server behind.
"""

import os
import signal
import subprocess
import sys
import threading


def main() -> int:
    child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)

    def wait_for_the_end() -> None:
        os.read(0, 1)
        child.kill()

    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, lambda *_: child.kill())
    threading.Thread(target=wait_for_the_end, daemon=True).start()
    return abs(child.wait())


if __name__ == "__main__":
    sys.exit(main())

import os
import sys

from avgkit.cli import main

if __name__ == "__main__":
    if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # `python -m` put it there
        del sys.path[0]
    raise SystemExit(main())

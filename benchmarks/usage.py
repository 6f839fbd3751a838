"""Runs a program, and then prints its processor seconds and its peak MiB on one line."""

import os
import sys

if __name__ == "__main__":
    _, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
    print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
    sys.exit(os.waitstatus_to_exitcode(status))

"""The child process. It reads pickled jobs, and answers each with progress and a file."""

import os
import pickle
import sys
import time

from diagnosis.paper.exact.budget import PROGRESS_INTERVAL


def serve() -> None:
    # The C library prints its complaints, which must not get among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    reported = time.monotonic()

    def send(kind: str, value: object) -> None:
        pickle.dump((kind, value), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    def report(share: float) -> None:
        nonlocal reported
        if time.monotonic() - reported >= PROGRESS_INTERVAL:
            reported = time.monotonic()
            send("progress", share)

    # In a virtual environment on Windows, the process that the parent started is only a launcher.
    send("pid", os.getpid())
    try:
        from diagnosis.paper.exact.sdd import compile_steps

        while True:
            steps, order, file = pickle.load(sys.stdin.buffer)
            manager = compile_steps(steps, order, file, report)
            send("done", None)
            del manager
    except Exception as error:
        send("error", f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    serve()

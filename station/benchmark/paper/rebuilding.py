"""Take the samples that the tables still lack, and keep them in a file as they come."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import FiniteFloat, TypeAdapter

from diagnosis.errors import InputError, refusal
from diagnosis.limits import Progress
from diagnosis.nets.paper.exact.compilers import DTREE, SDD
from station.benchmark.cases import Sample
from station.benchmark.measuring import in_processes
from station.benchmark.paper.experiments import Experiment, Setting
from station.writing import OutputFile

_FORMAT = "gatesleuth tables"
_VERSION = 1
_SAVING_SECONDS = 10.0
_OTHER_FILE = "Delete it to start again, or give --progress another file."
_SAMPLES = TypeAdapter(dict[str, list[dict[str, FiniteFloat]]])


class ProgressFile:
    """Each experiment's samples in order, under a key that holds all that they depend on."""

    def __init__(self, path: Path, setting: Setting) -> None:
        self.path, self.setting = path, setting
        self._release = version("gatesleuth")
        self._fingerprints: dict[str, str] = {}
        self._samples = self._read()

    def samples(self, experiment: Experiment) -> list[Sample]:
        """The list itself, to which further samples are added."""
        key = self._key(experiment)
        if experiment.compiles and not self._was_begun_with_numpy(experiment):
            key += f"; compiler {self.setting.compiler or 'by width'}"
        return self._samples.setdefault(key, [])

    def setting_for(self, experiment: Experiment) -> Setting:
        if self._was_begun_with_numpy(experiment):
            return replace(self.setting, compiler=DTREE)
        return self.setting

    def _was_begun_with_numpy(self, experiment: Experiment) -> bool:
        """A release without PySDD named no compiler. Its figures go on as they were begun."""
        return self.setting.compiler != SDD and bool(self._samples.get(self._key(experiment)))

    def _key(self, experiment: Experiment) -> str:
        setting, files = self.setting, experiment.circuits.files
        for name in set(files) - self._fingerprints.keys():
            self._fingerprints[name] = setting.iscas(name).fingerprint[:8]
        parts = (
            experiment.name,
            f"seed {setting.seed}, {setting.vectors} vectors",
            *(["every input"] if setting.every_input else []),
            f"{setting.time_limit:g} s, {setting.memory_limit} MB",
            f"release {self._release}",
            *(self._fingerprints[name] for name in files),
        )
        return "; ".join(parts)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keeps other commands out, and saves however the block ends."""
        OutputFile(self.path).check_writable()
        try:
            lock = FileLock(f"{self.path}.lock").acquire(timeout=0)
        except Timeout:
            cure = "Wait for it, add --show, or give --progress another file."
            raise refusal("another command is adding to this file", cure, self.path) from None
        with lock:
            self._samples = self._read()
            try:
                yield
            finally:
                self.save()

    def save(self) -> None:
        samples = {key: taken for key, taken in self._samples.items() if taken}
        contents = {"format": _FORMAT, "version": _VERSION, "samples": samples}
        OutputFile(self.path).write(json.dumps(contents).encode())

    def damage(self) -> InputError:
        message = "this is no progress file, or a damaged one"
        return refusal(message, "Give --progress another file.", self.path)

    def _read(self) -> dict[str, list[Sample]]:
        try:
            if not self.path.exists():
                return {}
            contents = json.loads(self.path.read_bytes() if self.path.is_file() else "")
            found = contents["version"] if contents["format"] == _FORMAT else None
            if found == _VERSION:
                return _SAMPLES.validate_python(contents["samples"])
        except OSError as error:
            raise refusal(f"cannot be read ({error.strerror})", _OTHER_FILE, self.path) from None
        except (ValueError, LookupError, TypeError, RecursionError):
            found = None
        if not isinstance(found, int):
            raise self.damage()
        message = f"this progress file has version {found}, not {_VERSION}"
        raise refusal(message, _OTHER_FILE, self.path)


def rebuild(
    experiments: Sequence[Experiment],
    cases: int,
    file: ProgressFile,
    workers: int | None,
    progress: Progress,
) -> None:
    """The experiments take turns, so that all have some samples whenever the work is stopped."""
    with file.writing():
        missing = [
            (experiment, file.setting_for(experiment), number)
            for experiment in dict.fromkeys(experiments)
            for number in range(len(file.samples(experiment)), experiment.samples(cases))
        ]
        missing.sort(key=lambda task: task[2])
        saved = time.monotonic()
        with closing(in_processes(_take, missing, workers)) as samples:
            for done, (experiment, _, number) in enumerate(missing):
                progress(f"Case {number + 1} of {cases} ({experiment.name})", done / len(missing))
                file.samples(experiment).append(next(samples))
                if time.monotonic() - saved > _SAVING_SECONDS:
                    file.save()
                    saved = time.monotonic()


def _take(task: tuple[Experiment, Setting, int]) -> Sample:
    experiment, setting, number = task
    return {key: round(value, 4) for key, value in experiment.sample(setting, number).items()}

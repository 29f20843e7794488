"""`python -m benchmarks [NAME...]` prints the figures of speed and memory, and exits 1 if a target is missed."""

import sys

from benchmarks import daemon, following, history, numerics, release

_ALL = (
    numerics.shot,
    numerics.tungsten,
    numerics.real_shots,
    numerics.simulator,
    numerics.detector,
    numerics.growth,
    daemon.streaming,
    daemon.delays,
    daemon.idle,
    daemon.start_up,
    daemon.endurance,
    daemon.large_folder,
    release.release,
    following.proteus,
    following.empty_cells,
    following.large_files,
    history.history,
    history.export,
)

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in _ALL}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(by_name)}")
    print("| What | Measured | Target | |\n|---|---|---|---|")
    outcomes = [by_name[name]() for name in sys.argv[1:] or by_name]
    sys.exit(not all(outcomes))

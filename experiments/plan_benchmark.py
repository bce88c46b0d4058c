"""Time a plan in a running program beside Ipopt and HiGHS, and the whole command.

    python -m experiments.plan_benchmark [CASE]

The default case is ../shared/cases/four_zones, or configs/paper where that is absent. The peers
need the `bench` extra. They get the problem ready made, while jaxcap's time includes making it.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def command(*arguments):
    """Return the seconds, CPU seconds and peak megabytes of one run of jaxcap."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "jaxcap.cli", *map(str, arguments)]
    process = subprocess.Popen(line, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(errors.decode())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def whole_command(case):
    print("| command | seconds | CPU seconds | peak MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAXCAP_CACHE_DIR"] = str(Path(scratch, "cache"))
        for label, arguments, runs in [
            ("`solve`, first time", ("solve", case), 1),
            ("`solve`, from the cache", ("solve", case), 3),
            ("`solve --json`", ("solve", case, "--json"), 3),
            ("`solve --out`", ("solve", case, "--out", Path(scratch, "results")), 3),
            ("`check`", ("check", case), 3),
        ]:
            figures = zip(*(command(*arguments) for _ in range(runs)), strict=True)
            seconds, cpu, megabytes = map(statistics.median, figures)
            print(f"| {label} | {seconds:.1f} | {cpu:.1f} | {megabytes:.0f} |", flush=True)


def median_ms(work, runs):
    result, times = work(), []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return 1e3 * statistics.median(times), result


def warm_plan(path):
    import jaxcap
    from experiments import peers
    from jaxcap.planning import build_model

    case = jaxcap.read_case(path)
    translation, model = median_ms(lambda: build_model(case), 21)
    ours, plan = median_ms(lambda: jaxcap.plan(case), 21)
    print("\n| warm, median | ms | against `plan` | steps | total cost |\n|---|---|---|---|---|")
    print(f"| `plan` | {ours:.1f} | 1 | {plan.iterations} | {plan.total_cost:.8e} |")
    print(f"| of which, making the problem | {translation:.1f} | | | |")
    for label, peer in ("Ipopt", peers.ipopt), ("HiGHS with tangent cuts", peers.highs_cuts):
        try:
            theirs, result = median_ms(lambda peer=peer: peer(model.problem), 5)
        except ImportError as error:
            print(f"| {label} | needs {error.name} | | | |")
            continue
        cost = f"{result.objective + model.constant:.8e}"
        print(f"| {label} | {theirs:.0f} | {theirs / ours:.1f} | {result.iterations} | {cost} |")


def main():
    reference = ROOT.parent / "shared" / "cases" / "four_zones"
    default = reference if reference.is_dir() else ROOT / "configs" / "paper"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", type=Path, default=default)
    case = parser.parse_args().case.resolve()
    # First, as a child's peak memory starts from that of the process that forks it.
    whole_command(case)
    warm_plan(case)


if __name__ == "__main__":
    main()

"""Time a plan in a running program beside Ipopt and HiGHS, and the whole command.

    python -m experiments.plan_benchmark [CASE] [--against CHECKOUT]

The default case is ../shared/cases/four_zones, or configs/paper where that is absent. The peers
need the `bench` extra. They get the problem ready made, while jaxcap's time includes making it.
With `--against`, the commands also run in a checkout of another commit, in turn with ours.
"""

import argparse
import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def command(*arguments, checkout=ROOT, program=("-m", "jaxcap.cli")):
    """Return the seconds, CPU seconds and peak megabytes of one run of jaxcap."""
    start, line = time.perf_counter(), [sys.executable, *program, *map(str, arguments)]
    process = subprocess.Popen(
        line,
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(errors.decode())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def with_one_plant_more(case, folder):
    """Copy a case, and its last plant within it."""
    plants = Path(shutil.copytree(case, folder), "plants.csv")
    text = plants.read_text().rstrip()
    plants.write_text(f"{text}\nanother {text.splitlines()[-1]}\n")
    return folder


def whole_command(case, other):
    checkouts = [ROOT, *([other] if other else [])]
    # As pip does. With PYTHONDONTWRITEBYTECODE set, every run would parse the sources again.
    for checkout in checkouts:
        compileall.compile_dir(checkout / "jaxcap", quiet=1)
    more = " seconds there | times faster |" * bool(other)
    print(
        f"| job | seconds | CPU seconds | peak MB |{more}\n"
        + "|---" * (2 + 2 * len(checkouts))
        + "|"
    )
    python = {"program": ("-c", "import sys, jaxcap; jaxcap.plan(jaxcap.read_case(sys.argv[1]))")}
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAXCAP_CACHE_DIR"] = str(Path(scratch, "cache"))
        larger = with_one_plant_more(case, Path(scratch, "larger"))
        for label, arguments, options, runs in [
            ("`solve`, first time", ("solve", case), {}, 3),
            ("`solve`, from the cache", ("solve", case), {}, 7),
            ("`solve`, with a plant more", ("solve", larger), {}, 1),
            ("`plan` in a new Python process", (case,), python, 1),
            ("`solve --out`", ("solve", case, "--out", "{results}"), {}, 3),
            ("`check`", ("check", case), {}, 3),
        ]:
            found = []
            for _ in range(runs):
                if "first time" in label:
                    shutil.rmtree(os.environ["JAXCAP_CACHE_DIR"], ignore_errors=True)
                found.append(
                    [
                        command(
                            *(str(a).format(results=Path(scratch, f"out{k}")) for a in arguments),
                            checkout=checkout,
                            **options,
                        )
                        for k, checkout in enumerate(checkouts)
                    ]
                )
            (seconds, cpu, megabytes), *others = (
                [statistics.median(figures) for figures in zip(*own, strict=True)]
                for own in zip(*found, strict=True)
            )
            beside = "".join(f" {theirs:.1f} | {theirs / seconds:.1f} |" for theirs, *_ in others)
            print(f"| {label} | {seconds:.1f} | {cpu:.1f} | {megabytes:.0f} |{beside}", flush=True)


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
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--commands-only", action="store_true")
    given = parser.parse_args()
    # First, as a child's peak memory starts from that of the process that forks it.
    whole_command(given.case.resolve(), given.against and given.against.resolve())
    if not given.commands_only:
        os.environ["JAXCAP_NO_CACHE"] = "1"
        warm_plan(given.case)


if __name__ == "__main__":
    main()

"""Error against time for the normal CDF, beside SciPy and, if it is installed, R's mvtnorm.

    taskset -c 0 python experiments/cdf_benchmark.py [--against CHECKOUT]

The problems have one or two common factors, so an integral over those gives their exact values.
Times are CPU times. The peers use one core, so pin the run to one: idle threads count otherwise.
`--against` times only the gradient of 100 orthants, beside that of another commit.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import optimize, special, stats

import jaxcap

PEER_POINTS = (3_000, 30_000, 300_000)
PAIRS = np.triu_indices(6, 1)
GRADIENTS = ("in the limits", "of a probit, in the means and the covariance")
ROUNDS = 3  # of the two commits in turn
STEP = 1e-4  # of SciPy's differences
R_PROGRAM = """
suppressMessages(library(mvtnorm)); set.seed(1)
upper <- as.matrix(read.table("upper")); corr <- unname(as.matrix(read.table("corr")))
start <- sum(proc.time()[1:2])
p <- apply(upper, 1, function(a) pmvnorm(upper = a, corr = corr, algorithm = {algorithm})[1])
cat(sprintf("%.17g", c(sum(proc.time()[1:2]) - start, 1 - p)))
"""


class Run(NamedTuple):
    seconds: float  # for one value
    error: float  # root mean square, relative to 1 - F


class Day:
    """Synthetic forecast errors, correlated from about 0.85 to 0.99 between zones."""

    def __init__(self, size: int) -> None:
        self.rng = np.random.default_rng(size)
        angle = np.linspace(0, 0.45, size)
        length = self.rng.uniform(0.96, 0.995, size) if size > 4 else np.full(size, 0.999)
        self.loadings = length[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        self.noise = np.sqrt(1 - length**2)[:, None]
        self.corr = self.loadings @ self.loadings.T + np.diag(self.noise[:, 0] ** 2)
        steps = 0.7 / np.sqrt(1 + ((self.loadings / self.noise) ** 2).sum(0))
        factors = np.reshape(np.meshgrid(*[np.arange(-8, 8, h) for h in steps]), (2, -1))
        self.weights = special.softmax(-(factors**2).sum(0) / 2)
        self.centres = self.loadings @ factors

    def risk(self, upper: np.ndarray) -> float:
        logs = special.log_ndtr((upper[:, None] - self.centres) / self.noise).sum(0)
        return float(-np.expm1(logs) @ self.weights)

    def derivatives(self, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient and Hessian of log F."""
        z = (upper[:, None] - self.centres) / self.noise
        logs = special.log_ndtr(z)
        hazard = np.exp(stats.norm.logpdf(z) - logs) / self.noise
        weights = self.weights * np.exp(logs.sum(0))
        weights /= weights.sum()
        gradient = hazard @ weights
        own = np.diag(hazard * (hazard + z / self.noise) @ weights)
        return gradient, (hazard * weights) @ hazard.T - own - np.outer(gradient, gradient)

    def limits(self, level: float, count: int) -> np.ndarray:
        """Return `count` sets of limits at which F is about `level`."""
        flat = np.ones(len(self.corr))
        common = optimize.brentq(lambda a: self.risk(a * flat) - (1 - level), 1, 6, xtol=1e-2)
        return common + self.rng.normal(0, 0.1, (count, len(flat)))


def timed(function: Callable[..., Any], *args: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = jax.block_until_ready(function(*args))
    return time.process_time() - start, result


def warm(function: Callable[..., Any], *args: Any, repeats: int = 3) -> tuple[float, Any]:
    function(*args)
    return min((timed(function, *args) for _ in range(repeats)), key=lambda run: run[0])


def score(seconds: float, found: np.ndarray, risks: np.ndarray) -> Run:
    errors = np.asarray(found)[: len(risks)] / risks - 1
    return Run(seconds / len(found), float(np.sqrt(np.mean(errors**2))))


def scipy_risks(upper: np.ndarray, corr: np.ndarray, **options: float) -> np.ndarray:
    return 1 - stats.multivariate_normal(cov=corr, seed=1, **options).cdf(upper)


def mvtnorm(upper: np.ndarray, corr: np.ndarray, algorithm: str) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "upper"), upper)
        np.savetxt(Path(folder, "corr"), corr)
        Path(folder, "run.R").write_text(R_PROGRAM.replace("{algorithm}", algorithm))
        output = subprocess.check_output(["Rscript", "run.R"], cwd=folder, text=True)
    seconds, *risks = map(float, output.split())
    return seconds, np.array(risks)


def has_mvtnorm() -> bool:
    command = ["Rscript", "-e", "library(mvtnorm)"]
    found = shutil.which("Rscript") is not None
    return found and subprocess.run(command, capture_output=True, check=False).returncode == 0


def time_at(error: float, runs: list[Run]) -> tuple[float, bool]:
    """Return a peer's time for this error, and whether one of its runs got there.

    If none did, its error is taken to go on falling as 1 / time, which favours the peer.
    """
    if good := [run for run in runs if run.error <= error]:
        return good[0].seconds * good[0].error / error, True
    return runs[-1].seconds * runs[-1].error / error, False


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def show(run: Run) -> str:
    return f"{run.error:.0e} in {run.seconds * 1e3:,.1f} ms"


def four_dimensions(with_r: bool) -> None:
    day = Day(4)
    upper = np.concatenate([day.limits(level, 2048) for level in (0.9, 0.99, 0.999, 0.9999)])
    day.rng.shuffle(upper)
    risks = np.array([day.risk(a) for a in upper[:24]])
    ours = partial(jaxcap.mvn_exceedance, cov=day.corr)
    hermite = partial(ours, rule="gauss-hermite")
    runs = {
        "jaxcap, a batch of 8,192": score(*warm(ours, upper), risks),
        "jaxcap, one call each": score(*warm(lambda: [ours(a) for a in upper[:24]]), risks),
        "jaxcap, `gauss-hermite`, a batch": score(*warm(hermite, upper[:512]), risks),
        "SciPy, default": score(*timed(scipy_risks, upper[:24], day.corr), risks),
    }
    if with_r:
        runs["mvtnorm, Miwa"] = score(*mvtnorm(upper[:2000], day.corr, "Miwa()"), risks)
    header("4 dimensions, F from 0.9 to 0.9999", "error", "µs a value", "times the first")
    first = next(iter(runs.values()))
    for name, run in runs.items():
        ratio = run.seconds / first.seconds
        row(name, f"{run.error:.0e}", f"{run.seconds * 1e6:,.1f}", f"{ratio:,.0f}")


def many_dimensions(count: int, with_r: bool) -> None:
    names = [f"{points:,} points" for points in PEER_POINTS]
    header("dimension", "F", "jaxcap, default", "peer", *names, "peer's time at equal error")
    for size, level in ((24, 0.9), (24, 0.99), (24, 0.9999), (96, 0.999)):
        day = Day(size)
        upper = day.limits(level, 4 * count if size < 50 else 2 * count)
        risks = np.array([day.risk(a) for a in upper])
        ours = score(*warm(jaxcap.mvn_exceedance, upper, day.corr, repeats=2), risks)
        few = upper[: count if size < 50 else count // 2], day.corr
        calls = (partial(scipy_risks, maxpts=n, abseps=0, releps=0) for n in PEER_POINTS)
        peers = {"SciPy": [timed(call, *few) for call in calls]}
        if with_r:
            peers["mvtnorm"] = [mvtnorm(*few, f"GenzBretz({n}, 0, 0)") for n in PEER_POINTS]
        for name, results in peers.items():
            runs = [score(*result, risks[: len(few[0])]) for result in results]
            seconds, reached = time_at(ours.error, runs)
            ratio = f"{seconds / ours.seconds:,.0f} times" + ("" if reached else " (extrapolated)")
            row(size, level, show(ours), name, *map(show, runs), ratio)


def derivatives() -> None:
    def gradient(upper: jax.Array, corr: jax.Array) -> tuple[jax.Array, Any]:
        value, slope = jax.value_and_grad(jaxcap.mvn_logcdf)(upper, corr)
        return slope, (value, slope)

    header("dimension", "gradient error", "Hessian error", "all three, ms", "in values")
    together = jax.jit(jax.jacfwd(gradient, has_aux=True))
    runs = []
    for size in (24, 96):
        day = Day(size)
        upper = day.limits(0.999, 1)[0]
        alone, _ = warm(jaxcap.mvn_logcdf, upper, day.corr)
        seconds, (hessian, (_, slope)) = warm(together, upper, day.corr)
        runs.append((size, day, upper, slope, hessian, seconds, alone))
    # Before the exact derivatives, which take memory of their own.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    for size, day, upper, slope, hessian, seconds, alone in runs:
        pairs = zip((slope, hessian), day.derivatives(upper), strict=True)
        errors = (f"{np.linalg.norm(a - b) / np.linalg.norm(b):.0e}" for a, b in pairs)
        row(size, *errors, f"{seconds * 1e3:,.0f}", f"{seconds / alone:.1f}")
    print(f"\nPeak memory, compilation included: {peak:.1f} GB.")


def first_calls() -> None:
    header("dimension", "`jit(grad)` in the limits, s", "in the covariance too, s")
    for size in range(2, 7):
        upper, corr, seconds = np.linspace(0, 1, size), (1 + np.eye(size)) / 2, []
        for wanted in 0, (0, 1):
            jax.clear_caches()
            seconds.append(timed(jax.jit(jax.grad(jaxcap.mvn_logcdf, wanted)), upper, corr)[0])
        row(size, *(f"{x:.1f}" for x in seconds))


class Probit:
    """Synthetic records of which of a few variables, with one common factor, were positive."""

    def __init__(self, count: int, size: int = 6) -> None:
        rng = np.random.default_rng(0)
        self.loadings = rng.uniform(0.4, 0.85, size) * np.resize([1, 1, -1], size)
        self.corr = np.outer(self.loadings, self.loadings) + np.diag(1 - self.loadings**2)
        self.means = rng.normal(0, 0.7, (count, size))
        self.signs = np.sign(self.means + rng.multivariate_normal(np.zeros(size), self.corr, count))

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return np.where(self.signs > 0, 0, -np.inf), np.where(self.signs > 0, np.inf, 0)

    def exact(self) -> tuple[np.ndarray, ...]:
        """Return each record's log P, and its slopes in the means and in the correlations."""
        factor, noise = np.linspace(-10, 10, 801), np.sqrt(1 - self.loadings**2)[:, None]
        scale = self.signs[..., None] / noise
        z = scale * (self.means[..., None] + self.loadings[:, None] * factor)
        logs = special.log_ndtr(z)
        hazard = scale * np.exp(stats.norm.logpdf(z) - logs)
        joint = logs.sum(1) + special.log_softmax(-(factor**2) / 2)
        weighted = hazard * special.softmax(joint, axis=1)[:, None]
        mixed = np.einsum("nik,njk->nij", weighted, hazard)
        return (
            special.logsumexp(joint, axis=1),
            weighted.sum(2),
            mixed[:, *np.triu_indices(len(noise), 1)],
        )

    def by_autodiff(self) -> tuple[float, tuple[np.ndarray, ...]]:
        lower, upper = self.limits()

        def total(means: jax.Array, corr: jax.Array) -> tuple[jax.Array, jax.Array]:
            logs = jaxcap.mvn_logcdf(upper, corr, lower=lower, mean=means)
            return logs.sum(), logs

        # Each record has a copy of the matrix, so that its slopes can be told from the others'.
        copies = np.tile(self.corr, (len(upper), 1, 1))
        slopes = jax.jit(jax.grad(total, (0, 1), has_aux=True))
        seconds, ((by_means, by_corr), logs) = warm(slopes, self.means, copies, repeats=2)
        return seconds, (logs, by_means, 2 * np.asarray(by_corr)[:, *PAIRS])

    def by_differences(self, count: int, points: int) -> tuple[np.ndarray, ...]:
        """Take central differences of SciPy's CDF, which has the same seed in every call."""

        def log_cdf(record: int, move: np.ndarray) -> float:
            signs, change = self.signs[record], np.zeros((6, 6))
            change[PAIRS] = move[6:]
            corr = (self.corr + change + change.T) * np.outer(signs, signs)
            upper = signs * (self.means[record] + move[:6])
            return np.log1p(-scipy_risks(upper, corr, maxpts=points, abseps=0, releps=0))

        steps, records = STEP * np.eye(21), range(count)
        moved = np.array([[log_cdf(k, e) - log_cdf(k, -e) for e in steps] for k in records])
        logs = np.array([log_cdf(k, np.zeros(21)) for k in records])
        return logs, *np.split(moved / (2 * STEP), [6], axis=1)


def probit(count: int) -> None:
    records = Probit(200)
    runs = {"jaxcap, default": records.by_autodiff()}
    for points in PEER_POINTS[:2]:
        runs[f"SciPy, {points:,} points"] = timed(records.by_differences, count, points)
    header("6 dimensions", "ms a record", "error of log P", "by the means", "by the correlations")
    for name, (seconds, found) in runs.items():
        logs, *slopes = (x[: len(found[0])] for x in records.exact())
        errors = [found[0] - logs]
        for ours, theirs in zip(found[1:], slopes, strict=True):
            errors.append(np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1))
        rms = (f"{np.sqrt(np.mean(np.square(x))):.0e}" for x in errors)
        row(name, f"{seconds / len(logs) * 1e3:,.1f}", *rms)


def orthants(gradient: str) -> None:
    """Print the first and the warm time of `jit(grad)`, and the errors of log P and its slopes."""
    jax.config.update("jax_enable_compilation_cache", False)
    records, plain = Probit(100, 5), gradient == GRADIENTS[0]
    if plain:
        records.signs = np.ones_like(records.signs)
    lower, upper = records.limits()
    log_cdf = partial(jaxcap.mvn_logcdf, rtol=1e-3)

    def total(means: jax.Array, corr: jax.Array) -> tuple[jax.Array, jax.Array]:
        logs = log_cdf(means, corr) if plain else log_cdf(upper, corr, lower=lower, mean=means)
        return logs.sum(), logs

    slopes = jax.jit(jax.grad(total, (0,) if plain else (0, 1), has_aux=True))
    jax.jit(abs)(1.0)  # starts the compiler
    first, _ = timed(slopes, records.means, records.corr)
    seconds, (found, logs) = warm(slopes, records.means, records.corr, repeats=10)
    true_logs, true_slopes, _ = records.exact()
    relative = np.linalg.norm(found[0] - true_slopes, axis=1) / np.linalg.norm(true_slopes, axis=1)
    print(first, seconds, *(np.sqrt(np.mean(np.square(x))) for x in (logs - true_logs, relative)))


def against(checkout: Path) -> None:
    """Run `orthants` of both commits in new processes, and keep the least times."""

    def run(tree: Path, gradient: str) -> list[float]:
        command = [sys.executable, __file__, "--orthants", gradient]
        output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(tree)})
        return [float(number) for number in output.split()]

    trees = {"the other": checkout, "this": Path(__file__).parents[1]}
    header("gradient", "commit", "first call, s", "warm, ms", "error of log P", "of the gradient")
    for gradient in GRADIENTS:
        best = np.min([[run(tree, gradient) for tree in trees.values()] for _ in range(ROUNDS)], 0)
        for name, (first, seconds, *errors) in zip(trees, best, strict=True):
            row(
                gradient,
                name,
                f"{first:.2f}",
                f"{seconds * 1e3:.1f}",
                *map("{:.1e}".format, errors),
            )
        row(gradient, "ratio", *map("{:.2f}".format, best[0] / best[1]))


def beside_peers(count: int) -> None:
    with_r = has_mvtnorm()
    derivatives()  # first, so that the peak memory is not a peer's
    four_dimensions(with_r)
    many_dimensions(count, with_r)
    probit(count)
    first_calls()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=4, help="for each peer and setting")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--orthants", choices=GRADIENTS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if options.orthants:
        orthants(options.orthants)
    elif options.against:
        against(options.against.resolve(strict=True))
    else:
        beside_peers(max(options.problems, 2))


if __name__ == "__main__":
    main()

"""Runs fedheat and its peers on the same data. `make bench-peers` installs them and calls this."""

import contextlib
import io
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from gglasso.problem import glasso_problem
from gglasso.solver.admm_solver import ADMM_MGL
from threadpoolctl import threadpool_limits

T = TypeVar("T")
FEDHEAT = "target/release/fedheat"
THREAD_COUNTS = sorted({1, os.cpu_count() or 1})


def run(*command: object, **environment: str) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, env=os.environ | environment).stdout


def timed(work: Callable[[], T], threads: int | None = None) -> tuple[float, T]:
    with threadpool_limits(threads), contextlib.redirect_stdout(io.StringIO()):
        started = time.perf_counter()
        result = work()
        return time.perf_counter() - started, result


def matrices(folder: Path) -> np.ndarray:
    return np.array([np.genfromtxt(file, delimiter=",")[1:, 1:] for file in sorted(folder.glob("*.csv"))])


class Problem:
    """Five simulated sites in a scratch folder."""

    def __init__(self, scratch: Path, variables: int) -> None:
        self.folder, self.variables = scratch / str(variables), variables
        run(FEDHEAT, "generate", "--variables", variables, "--out", self.folder)
        self.files = sorted((self.folder / "sites").glob("*.csv"))
        self.tables = [np.loadtxt(file, delimiter=",", skiprows=1) for file in self.files]
        self.rows = np.array([len(table) for table in self.tables])
        self.covariances = np.array([np.cov(table.T, bias=True) for table in self.tables])

    def loss(self, estimates: np.ndarray) -> float:
        errors = np.tensordot(self.rows / self.rows.sum(), abs(estimates - matrices(self.folder / "truth")), 1)
        return float((errors**2).sum() / self.variables)

    def fedheat(self, *options: str) -> tuple[float, float, float]:
        """Least seconds of the whole command and of its fit, and the loss."""
        out, whole, fitting = self.folder / "out", [], []
        for _ in range(7):
            whole.append(timed(lambda: run(FEDHEAT, "fit", *self.files, "--out", out, *options))[0])
            fitting.append(json.loads((out / "summary.json").read_text())["seconds"]["fit"])
        return min(whole), min(fitting), self.loss(matrices(out / "precision"))

    def gglasso_fit(self) -> np.ndarray:
        """At fixed penalties of the usual rate."""
        start = np.array([np.eye(self.variables)] * len(self.rows))
        rate = np.sqrt(np.log(self.variables) / self.rows.mean()) * np.mean(np.diag(self.covariances[0]))
        return ADMM_MGL(self.covariances, 0.05 * rate, rate, "GGL", start)[0]["Theta"]

    def gglasso_selection(self) -> np.ndarray:
        problem = glasso_problem(self.covariances, self.rows, reg="GGL")
        problem.model_selection()
        return problem.solution.precision_


def worst_violation(table: np.ndarray, coefficients: np.ndarray, penalty: float) -> float:
    """Of the lasso's optimality conditions; column j holds node j's regression."""
    gram = np.corrcoef(table.T)
    gradient = gram - gram @ coefficients
    breach = np.where(coefficients == 0, abs(gradient) - penalty, abs(gradient - penalty * np.sign(coefficients)))
    np.fill_diagonal(breach, 0)
    return float(breach.max())


def compare_lassos(problem: Problem) -> None:
    size, file = problem.variables, problem.files[0]
    penalty = np.sqrt(np.log(size) / problem.rows[0])
    ours, *terms = run("cargo", "bench", "-q", "--all-features", "--bench", "scaling", "--", "lasso", file, penalty).splitlines()
    coefficients = np.zeros((size, size))
    for node, other, value in map(str.split, terms):
        coefficients[int(other), int(node)] = float(value)
    results = [("fedheat", float(ours), coefficients)]
    script = Path(__file__).with_name("lasso.R")
    for name, seconds in map(str.split, run("Rscript", script, file, penalty, problem.folder, OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1").splitlines()):
        results.append((name, float(seconds), np.fromfile(problem.folder / f"{name}.f64").reshape(size, size).T))
    for name, seconds, found in results:
        violation = worst_violation(problem.tables[0], found, penalty)
        print(f"lasso, p = {size}, {name}: {seconds:.4f} s, {seconds / float(ours):.1f} times ours, violation {violation:.0e}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        warm_up, small, large = (Problem(Path(scratch), variables) for variables in (10, 200, 1000))
        compare_lassos(small)
        compare_lassos(large)
        timed(warm_up.gglasso_selection)
        timed(warm_up.gglasso_fit)

        _, ours, loss = large.fedheat("--method", "heat")
        theirs, estimates = min((timed(large.gglasso_fit, threads) for threads in THREAD_COUNTS), key=lambda result: result[0])
        print(f"p = 1000: HEAT {ours:.3f} s, loss {loss:.3f}; one GGLasso fit {theirs:.1f} s, loss {large.loss(estimates):.3f}; ratio {theirs / ours:.0f}", flush=True)

        ours, _, loss = small.fedheat()
        threads = min(THREAD_COUNTS, key=lambda threads: timed(small.gglasso_fit, threads)[0])
        theirs, estimates = timed(small.gglasso_selection, threads)
        print(f"p = 200: the command {ours:.3f} s, loss {loss:.3f}; GGLasso's selection {theirs:.1f} s, loss {small.loss(estimates):.3f}; ratio {theirs / ours:.0f}")


if __name__ == "__main__":
    main()

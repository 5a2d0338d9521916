"""Times fedheat and its peers on the most variable columns of real tables, and scores each on held-out rows.

Usage: real.py --variables 1000,2000 [--older BINARY] [--peers] TABLE...
Each table is one site's, with ids in its first column, as `fedheat counts` writes them.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

FEDHEAT = "target/release/fedheat"
TRAINING_SHARE = 0.75
# The peers fit once at each of these multiples of sqrt(log p / N).
PENALTIES = (0.6, 0.4)


class Split:
    """Each site's training and test rows, in units of the pooled training rows' spreads."""

    def __init__(self, tables: list[np.ndarray], variables: int, folder: Path) -> None:
        chosen = np.sort(np.argsort(-np.vstack(tables).var(axis=0))[:variables])
        random = np.random.default_rng(0)
        training, test = [], []
        for table in tables:
            rows, cut = random.permutation(table[:, chosen]), round(TRAINING_SHARE * len(table))
            rows -= rows[:cut].mean(axis=0)
            training.append(rows[:cut])
            test.append(rows[cut:])

        spreads = np.vstack(training).std(axis=0)
        self.folder, self.test = folder, [rows / spreads for rows in test]
        self.pooled = np.vstack(training) / spreads
        self.files = [folder / f"site{site}.csv" for site in range(len(tables))]
        header = ",".join(f"v{column}" for column in range(variables))
        for file, rows in zip(self.files, training):
            np.savetxt(file, rows / spreads, "%.6f", ",", header=header, comments="")

    def loss(self, estimates: list[np.ndarray]) -> float:
        """(tr(S Ω) − log det Ω)/p over all test rows, which is infinite unless each Ω is positive definite."""
        total = 0.0
        for rows, estimate in zip(self.test, estimates):
            try:
                log_determinant = 2 * np.log(np.linalg.cholesky(estimate).diagonal()).sum()
            except np.linalg.LinAlgError:
                return np.inf
            total += (rows @ estimate * rows).sum() - len(rows) * log_determinant
        return total / sum(rows.size for rows in self.test)

    def fedheat(self, binary: str) -> str:
        out = self.folder / "out"
        subprocess.run([binary, "fit", *self.files, "--out", out], check=True, capture_output=True)
        summary = json.loads((out / "summary.json").read_text())
        columns = range(1, self.pooled.shape[1] + 1)
        files = sorted((out / "precision").glob("*.csv"))
        loss = self.loss([np.loadtxt(file, delimiter=",", skiprows=1, usecols=columns) for file in files])
        megabytes = (summary["bytes_up"] + summary["bytes_down"]) / 1e6
        return f"{summary['seconds']['fit']:.1f} s, loss {loss:.3f}, {megabytes:.1f} MB"

    def peer(self, name: str) -> str:
        rows, variables = self.pooled.shape
        covariance = self.pooled.T @ self.pooled / rows
        results = []
        for multiple in PENALTIES:
            penalty = multiple * np.sqrt(np.log(variables) / rows)
            seconds, estimate = gglasso(covariance, penalty) if name == "GGLasso" else in_r(name, covariance, penalty, self.folder)
            results.append((self.loss([(estimate + estimate.T) / 2] * len(self.test)), seconds, multiple))
        return "; ".join(f"at {multiple}: {seconds:.1f} s, loss {loss:.3f}" for loss, seconds, multiple in results)


def gglasso(covariance: np.ndarray, penalty: float) -> tuple[float, np.ndarray]:
    from gglasso.solver.single_admm_solver import ADMM_SGL

    ADMM_SGL(np.eye(3), penalty, np.eye(3))  # Its first call compiles.
    started = time.perf_counter()
    solution, _ = ADMM_SGL(covariance, penalty, np.eye(len(covariance)))
    return time.perf_counter() - started, solution["Theta"]


def in_r(name: str, covariance: np.ndarray, penalty: float, folder: Path) -> tuple[float, np.ndarray]:
    file = folder / "matrix.f64"
    covariance.tofile(file)
    command = ["Rscript", Path(__file__).with_name("graphical_lasso.R"), name, file, str(penalty)]
    seconds = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return seconds, np.fromfile(file).reshape(covariance.shape)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", required=True)
    parser.add_argument("--older", help="the binary of an earlier release")
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("tables", nargs="+")
    arguments = parser.parse_args()
    tables = [np.genfromtxt(file, delimiter=",", skip_header=1)[:, 1:] for file in arguments.tables]

    for variables in map(int, arguments.variables.split(",")):
        with tempfile.TemporaryDirectory() as folder:
            split = Split(tables, variables, Path(folder))
            for binary in filter(None, [FEDHEAT, arguments.older]):
                print(f"p = {variables}, {binary}: {split.fedheat(binary)}", flush=True)
            for name in ["huge", "glasso", "GGLasso"] if arguments.peers else []:
                print(f"p = {variables}, {name}: {split.peer(name)}", flush=True)


if __name__ == "__main__":
    main()

"""Whole default `extinction` commands against the time that SymPy takes to load.

`python -m benchmarks.default WORD` runs only the commands that contain the word.
"""

import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Row, python, show, symsis_command, timed

TARGET = 40
SBML = Path(__file__).resolve().parents[2] / "shared/data/sbml/biomodels/BIOMD0000000708.xml"
_TURNOVER = "0 -> S @ mu\nS -> 0 @ mu\n"
_SPILLOVER = (
    "0 -> S ; 1000\nS + I -> 2 I ; beta*S*I\nS -> 0 ; 0.2*S\nI -> 0 ; 2*I\n0 -> H ; 5000\n"
    "H + I -> J + I ; 8e-5*H*I\nH -> 0 ; 0.01*H\nJ -> 0 ; J\nbeta = 0.0008\nS = 4500\nI = 10\nH = 250000"
)
_LINKS = [f"{a},{b},{1 if a // 20 == b // 20 else 1e-5}" for a, b in itertools.combinations(range(40), 2)]
FILES = {
    "turnover-sis.txt": _TURNOVER + "I -> 0 @ mu\nS + I -> 2 I @ beta\nI -> S @ kappa",
    "open-sir.txt": _TURNOVER + "S + I -> 2 I @ beta\nI -> 0 @ gamma + mu",
    "open-seir.txt": _TURNOVER
    + "S + I -> E + I @ beta\nE -> I @ sigma\nI -> R @ gamma\nE -> 0 @ mu\nI -> 0 @ mu\nR -> 0 @ mu",
    "seis.txt": "S + I -> E + I @ beta\nE -> I @ sigma\nI -> S @ gamma",
    "host-vector.txt": "0 -> H ; a*V*(N - H)/N\nH -> 0 @ gamma\n0 -> V ; b*H*(2*N - V)/N\nV -> 0 @ delta",
    "spillover.txt": _SPILLOVER,
    "closed-sir.txt": "S + I -> 2 I @ 3\nI -> R @ 1",
    "wards.txt": "S + I -> 2 I @ beta\nI -> S ; I + floor(I/10)",
    "batch.txt": "S + I -> 2 I @ beta\nI -> S @ 1\n10 I -> 10 S ; nu*min(1, max(0, I - 9))",
    "pairs.txt": "A -> 2 A ; lambda*A\nA -> 0 ; mu*A\n2 A -> 0 ; sigma*A*(A - 1)/2",
    "annihilation.txt": "A -> 2 A @ 1\n2 A -> 0 @ 1/2",
    "game.txt": "B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(a + A/N)",
    "villages.csv": "\n".join(["source,target,weight", *_LINKS]),
}
_BIRTH_DEATH = "beta2=0.7 gamma=0.65 phi=0.2 rho=0.1 alpha=0.2 k1=6 k2=10"
COMMANDS = {
    "turnover-sis.txt mu=0.005 kappa=0.995 beta=1.5 N=200 --start S=133,I=67": "exact",
    "turnover-sis.txt mu=0.001 kappa=0.999 beta=1.5 N=200 --start S=133,I=67": "exact",
    "turnover-sis.txt mu=0.02 kappa=100 beta=150 N=400 --start S=267,I=133": "exact",
    "sis beta=0.15 --network villages.csv": "ffs",
    "game.txt a=1.2 N=200 --extinct B --start A=80": None,
    "spillover.txt --extinct I": "wkb",
    "spillover.txt --start S=4500,I=0,H=250000,J=0": "action",
    f"{SBML.name} --extinct I_a": "wkb",
    "closed-sir.txt N=1000": "gillespie",
    "wards.txt beta=2 N=100 --start I=45": "exact",
    "batch.txt beta=2 nu=0.5 N=200": "exact",
    "pairs.txt lambda=2 mu=1 sigma=0.02 --start A=50": "exact",
    "annihilation.txt N=400": "exact",
    "sis beta=1.01 N=100": "exact",
    "sis beta=2 N=75": "exact",
    **{f"sis beta={beta} N=100000 --start I=100%": "exact" for beta in (0.8, 1, 1.01)},
    "seis.txt beta=3 sigma=2 gamma=1 N=2000": "wkb",
    "host-vector.txt a=2 gamma=1 b=3 delta=4 N=2000": "wkb",
    f"birth-death-sis beta1=0.3 {_BIRTH_DEATH} N=5000": "wkb",
    f"birth-death-sis beta1=0.18 {_BIRTH_DEATH} N=20000": "wkb",
    "open-sir.txt mu=0.2 gamma=1 beta=3.6 N=5000": "wkb",
    "open-seir.txt mu=0.2 beta=4 sigma=2 gamma=1 N=5000 --extinct E,I": "wkb",
    "open-sir.txt mu=0.02 gamma=100 beta=1500 N=5000000": "asymptotic",
}
"""Each with a method that must give a reliable row, so that leaving all out cannot pass; None for a refusal."""


def reliable_methods(command: str, folder: Path) -> list[str] | None:
    """Run the default command on one core, and name its reliable rows; None if it refuses the model."""
    words = [str(folder / word) if (folder / word).is_file() else word for word in command.split()]
    try:
        report = symsis_command(f"extinction {' '.join(words)} --seed 1 --workers 1 --format json")
    except subprocess.CalledProcessError as error:
        if error.returncode != 2:
            raise
        return None
    return [row["method"] for row in json.loads(report)["rows"] if row["reliable"]]


def measured(command: str, folder: Path) -> Row:
    """Time one command, and the import just before it, so that both meet the same load."""
    theirs, _ = timed(lambda: python("-c", "import sympy"), repeats=2)
    ours, found = timed(lambda: reliable_methods(command, folder), repeats=1)
    needed = COMMANDS[command]
    if not (needed is None if found is None else needed in found):
        raise SystemExit(f"`extinction {command}` should give {needed or 'a refusal'}, but gives {found}")
    print(f"{ours / theirs:.1f} times the import: {command}\n", file=sys.stderr)
    work = f"`{command}`: {', '.join(found or ['refused'])}"
    return Row(work, "`import sympy`", ours, theirs, target=1 / TARGET)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, commands = Path(name), [line for line in COMMANDS if all(word in line for word in sys.argv[1:])]
        for file, text in FILES.items():
            (folder / file).write_text(text + "\n")
        if SBML.exists():
            (folder / SBML.name).write_bytes(SBML.read_bytes())
        else:
            print(f"{SBML.name} is left out, as it is not in the data folder")
            commands = [line for line in commands if SBML.name not in line]
        show([measured(command, folder) for command in commands])


if __name__ == "__main__":
    main()

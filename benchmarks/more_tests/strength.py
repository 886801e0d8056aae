"""UU, multistage, SHANSEP and the other static tests, judged on the simulator's true state.

python -m benchmarks.more_tests.strength [--seeds 3] [--first-seed 0] [--period 0.5]
    [--processes 2] [--rigs ...] [--cases ...]
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.more_tests import cam_clay
from benchmarks.trials import trial
from daq_app.analysis.series.envelopes import Envelopes
from daq_app.analysis.series.points import point_of
from daq_app.analysis.single.results import Analysis
from daq_app.settings.editing import changed
from daq_app.settings.rig.loading import BUILT_IN

RIGS = ("sim", "sim-research", "sim-commercial", "sim-teaching")
FIXED_CAP = {("apparatus", "ram_can_pull"): True}
NO_BACK_PRESSURE = dict.fromkeys(
    [
        *(("sensors", name) for name in ("back_pressure", "pore_pressure", "volume")),
        *(("sensors", name) for name in ("cell_volume", "radial")),
        ("instruments", "back"),
        ("back_controller",),
        ("limits", "back_pressure"),
        ("valve",),
    ]
)
FIRM_KAOLIN = (1.55, 60.0)  # its void ratio, and the kPa of effective stress that hold it
STRESSES = (50, 100, 200)  # kPa, the defaults of `multistage`
LONGEST = 1e6  # s


@dataclass
class Bench:
    """Runs tests on one rig, and keeps what they told the operator."""

    rig: str = "sim"
    seed: int = 0
    period: float = 0.5
    warnings: list[str] = field(default_factory=list)  # their codes

    def run(self, protocol, specimen, *settings, changes=None, **options):
        """Run a test. It fails unless that finishes with no alarm."""
        changes = {("period",): f"{self.period} s", **(changes or {})}
        with tempfile.TemporaryDirectory() as folder:
            rig = Path(folder, "rig.toml")
            rig.write_text(changed(BUILT_IN[self.rig].read_text("utf-8"), changes), "utf-8")
            options = {"within": LONGEST, **options}
            found = trial(protocol, specimen, *settings, rig=rig, seed=self.seed, **options)
        self.warnings += [event.code for event in found.record.of_kind("warning")]
        assert found.record.complete and not found.record.of_kind("alarm"), found.ending.message
        return found


def percent_off(value, wanted):
    return 100 * (value / wanted - 1)


def before_shear(found):
    """The true state at the last reading before shear."""
    return found.truth[found.rows("shear")[0] - 1]


def worst_radial_strain(found):
    """In %, from the start of K0 loading to the end of the last K0 stage."""
    strain = found.truth["radial_strain"][np.char.startswith(found.truth["stage"], "k0")]
    return 100 * np.abs((1 - strain) / (1 - strain[0]) - 1).max()


def firm_kaolin():
    """The settings of a saturated specimen whose strength is known."""
    void_ratio, stress = FIRM_KAOLIN
    own = (f"void_ratio={void_ratio}", f"simulation.confinement={stress}kPa")
    return [f"specimen.{setting}" for setting in (*own, "simulation.saturation=100%")]


def total_stress(bench, protocol, *settings):
    found = bench.run(protocol, "kaolin", *firm_kaolin(), *settings, changes=NO_BACK_PRESSURE)
    wanted = cam_clay.strength_as_set_up(*FIRM_KAOLIN)
    return {
        "true su, %": percent_off(found.truth["q_kpa"].max() / 2, wanted),
        "reported su, %": percent_off(found.results["failure"]["su_kpa"], wanted),
    }


def shansep(bench, ocr, shear="compression"):
    # Shear is twelve times as fast as by default. Kaolin does not creep, so su is the same.
    settings = (f"ocr={ocr}", f"shear={shear}", "shear_rate=0.1%/min")
    if shear == "extension":
        settings += ("max_strain=5%",)  # the imperfect rigs can draw back by only 4 mm
    pulls = ocr > 1 or shear == "extension"
    found = bench.run("shansep", "kaolin", *settings, changes=FIXED_CAP if pulls else None)
    way = -1 if shear == "extension" else 1
    true = (way * found.truth["q_kpa"][found.rows("shear")]).max() / 2
    wanted = 200 / ocr * cam_clay.strength_ratio(ocr, shear == "extension")
    return {
        "true su, %": percent_off(true, wanted),
        "reported su, %": percent_off(found.results["failure"]["su_kpa"], wanted),
        "radial strain, %": worst_radial_strain(found),
    }


def multistage(bench, soil, shear):
    found = bench.run("multistage", soil, f"shear={shear}")
    single = "cid" if shear == "drained" else "ciu"
    tests = [bench.run(single, soil, f"effective_stress={kpa}kPa") for kpa in STRESSES]
    own = Analysis(found.record).envelope
    theirs = Envelopes([point_of(Analysis(test.record)) for test in tests]).adopted
    return {"φ′, °": own.phi_deg - theirs.phi_deg, "c′, kPa": own.c_kpa - theirs.c_kpa}


def ageing(bench):
    settings = ("axial_stress=150kPa", "ageing=6h", "unload_to=20kPa")
    found = bench.run("k0", "soft-clay", *settings, changes=FIXED_CAP)
    held = found.truth[found.rows("k0-hold")[-1]]
    unloaded = found.truth[found.rows("k0-unload")[-1]]
    assert unloaded["q_kpa"] < 0
    return {
        "σ′a held, kPa": held["sigma_a_eff_kpa"] - 150,
        "radial strain, %": worst_radial_strain(found),
    }


def anisotropic(bench, protocol, soil):
    state = before_shear(bench.run(protocol, soil, "max_strain=5%"))
    return {
        "σ′a, kPa": state["sigma_a_eff_kpa"] - 150,
        "σ′r, kPa": state["sigma_r_eff_kpa"] - 100,
    }


def ram_follows(bench):
    found = bench.run("ciu", "soft-clay", "ram_follows=true", "max_strain=2%")
    rows = found.rows("consolidate")
    true = found.record.setup.specimen.height * (1 - found.truth["axial_strain"][rows[-1]])
    return {
        "height, mm": float(found.record.corrected["height"][rows[-1]]) - true,
        "largest q, kPa": found.truth["q_kpa"][rows].max(),
    }


def measured_rate(bench):
    found = bench.run("cid", "kaolin", "rate_rule=measured", "max_strain=10%")
    rows = found.truth[found.rows("shear")]
    back = found.record.corrected["back_pressure"][found.rows("shear")]
    excess = rows["pore_pressure_kpa"] - np.nanmedian(back)
    return {
        "mean excess, kPa": excess.max(),
        "shear, h": np.ptp(rows["time_s"]) / 3600,
    }


CASES = {
    "uu": partial(total_stress, protocol="uu"),
    "ucs": partial(total_stress, protocol="ucs"),
    **{f"shansep-{ocr}": partial(shansep, ocr=ocr) for ocr in (1, 2, 4)},
    "shansep-extension": partial(shansep, ocr=1, shear="extension"),
    "multistage-ciu-kaolin": partial(multistage, soil="kaolin", shear="undrained"),
    "multistage-cid-dense": partial(multistage, soil="toyoura-dense", shear="drained"),
    "multistage-cid-loose": partial(multistage, soil="toyoura-loose", shear="drained"),
    "multistage-cid-kaolin": partial(multistage, soil="kaolin", shear="drained"),
    "ageing": ageing,
    "cau": partial(anisotropic, protocol="cau", soil="soft-clay"),
    "cad": partial(anisotropic, protocol="cad", soil="toyoura-loose"),
    "ram-follows": ram_follows,
    "measured-rate": measured_rate,
}


def judge(case, rig, seed, period):
    """One case's errors, or why it did not finish. Either is printed too."""
    bench = Bench(rig, seed, period)
    try:
        errors = CASES[case](bench)
        outcome = "; ".join(f"{name} {error:+.3g}" for name, error in errors.items())
    except AssertionError as failure:
        errors = None
        outcome = f"UNFINISHED: {failure}"
    print(f"{case} {rig} {seed}: {outcome} {sorted(set(bench.warnings)) or ''}", flush=True)
    return errors


def table(found, cases, rigs):
    """The worst of each error over the seeds, with a column for each rig."""
    lines = [["Case", "Figure", *rigs], ["---"] * (2 + len(rigs))]
    for case in cases:
        runs = [[e for (c, r, _), e in found.items() if (c, r) == (case, rig)] for rig in rigs]
        finished = [[errors for errors in some if errors] for some in runs]
        for name in dict.fromkeys(name for some in finished for e in some for name in e):
            worst = (max((e[name] for e in some), key=abs, default=np.nan) for some in finished)
            lines.append([case, name, *(f"{error:.2g}" for error in worst)])
        if finished != runs:
            lines.append([case, "UNFINISHED", *(str(some.count(None)) for some in runs)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main():
    """Print each run as it ends, and then the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3, help="for each imperfect rig")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--period", type=float, default=0.5, help="s between readings")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--rigs", nargs="+", choices=RIGS, default=RIGS)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    every = product(given.cases, given.rigs, seeds)
    runs = [(case, rig, seed) for case, rig, seed in every if rig != "sim" or seed == seeds[0]]
    with ProcessPoolExecutor(given.processes) as pool:
        errors = pool.map(partial(judge, period=given.period), *zip(*runs, strict=True))
        found = dict(zip(runs, errors, strict=True))
    print(f"\n{table(found, given.cases, given.rigs)}")


if __name__ == "__main__":
    main()

"""Cyclic, permeability and small-strain tests on every grade of rig, against the true state.

python -m benchmarks.more_tests.advanced [--seeds 6] [--first-seed 0] [--grade teaching]
    [cyclic ...]
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.trials import trial
from daq_app.settings.rig.loading import BUILT_IN
from simulators.imperfections.sizes import GRADES
from simulators.soil.materials import MATERIALS

JUDGED_UNTIL_RU = 0.8
SMALL_STRAIN = 5e-5
AT_REST = 240  # readings before small-strain shear
NEARBY = 0.6  # of that strain, to either side
BEDDING = 'bedding = "0.1 mm"\ncap_tilt = "0.05 mm"\n'  # for a rig that has none of its own


def rig_file(folder, grade, more="", period="0.5 s"):
    """The advanced rig, of another grade."""
    text = BUILT_IN["sim-advanced"].read_text("utf-8").replace('"research"', f'"{grade}"')
    path = Path(folder, "rig.toml")
    path.write_text(text.replace("0.5 s", period) + more, "utf-8")
    return path


def _trial(protocol, specimen, *settings, **how):
    """A whole test, but on a specimen that needs little saturating."""
    brisk = ("specimen.simulation.saturation=99.9%", "settle_time=20s")
    return trial(protocol, specimen, *settings, *brisk, **how)


def true_cycles(found, name):
    """Half of the true range of `name`, and the largest true ru, in each cycle that has ended."""
    truth = found.truth[found.rows("cyclic")]
    values = truth[name] - (0.0 if name == "q_kpa" else truth[name][0])
    ru = 1 - truth["sigma_r_eff_kpa"] / truth["sigma_r_eff_kpa"][0]
    side = np.sign(values) * (np.abs(values) > np.median(np.abs(values)) / 2)
    outer = np.flatnonzero(side)
    rises = outer[1:][(side[outer][1:] > 0) & (side[outer][:-1] < 0)]
    spans = map(slice, [0, *rises], rises)
    return [(np.ptp(values[rows]) / 2, ru[rows].max()) for rows in spans]


def amplitude_error(found, amplitude, name="q_kpa"):
    """The worst, from the second cycle to the one in which ru passes 0.8."""
    cycles = true_cycles(found, name)
    last = next((n for n, (_, ru) in enumerate(cycles) if ru > JUDGED_UNTIL_RU), len(cycles))
    return max(abs(size / amplitude - 1) for size, _ in cycles[1 : max(last, 1) + 1])


def permeability_error(found, soil):
    true = MATERIALS[soil].triaxial.permeability / 1000
    return abs(found.results["permeability"]["stages"][0]["k20_m_per_s"] / true - 1)


def modulus_errors(found, steady=False):
    """Of the secant modulus at 0.005 %: by the local gauges, and by the ram. NaN if withheld.

    The truth is q as the strain first gets there. `steady` takes it from a line through the true
    readings nearby, counted from their mean at rest, since rippling pressures make them wobble.
    """
    truth = found.truth[np.concatenate([found.rows("small-strain"), found.rows("shear")])]
    strain = 1 - (1 - truth["axial_strain"]) / (1 - truth["axial_strain"][0])
    rise = np.interp(
        SMALL_STRAIN, np.maximum.accumulate(strain), truth["q_kpa"] - truth["q_kpa"][0]
    )
    if steady:
        strain, q = (values - values[:AT_REST].mean() for values in (strain, truth["q_kpa"]))
        near = np.abs(strain / SMALL_STRAIN - 1) < NEARBY
        rise = np.polyval(np.polyfit(strain[near], q[near], 1), SMALL_STRAIN)
    for secant in found.results["small_strain"]["stages"][0]["secants"]:
        if secant["local_small_strain_pct"] == 100 * SMALL_STRAIN:
            keys = ("secant_modulus_kpa", "external_modulus_kpa")
            return [abs((secant[key] or math.nan) * SMALL_STRAIN / rise - 1) for key in keys]
    return [math.nan, math.nan]


def cyclic(rig, seed):
    csr = (0.1, 0.125, 0.15)[seed % 3]
    shape = ("sine", "triangle")[seed % 2]
    found = _trial(
        "cyclic",
        "toyoura-cyclic",
        f"csr={csr}",
        f"shape={shape}",
        "max_strain=3%",
        rig=rig,
        seed=seed,
    )
    return found, lambda: amplitude_error(found, 200 * csr)


def cyclic_clay(rig, seed):
    found = _trial("cyclic", "soft-clay", "csr=0.15", "cycles=6", rig=rig, seed=seed, within=3e5)
    return found, lambda: amplitude_error(found, 30)


def cyclic_strain(rig, seed):
    given = ("strain_amplitude=0.5%", "cycles=6", f"drained={seed % 2 == 1}")
    found = _trial("cyclic", "toyoura-cyclic", *given, rig=rig, seed=seed)
    return found, lambda: max(
        abs(size / 0.005 - 1) for size, _ in true_cycles(found, "axial_strain")[1:]
    )


def permeability(rig, seed):
    soil = ("soft-clay", "stiff-clay", "kaolin")[seed % 3]
    found = _trial("permeability", soil, rig=rig, seed=seed, within=4e5)
    return found, lambda: permeability_error(found, soil)


def small_strain(rig, seed, steady=False):
    specimen = ("toyoura-dense", "toyoura-loose", "karlsruhe")[seed % 3]
    given = (
        f"drained={seed % 2 == 0}",
        "slow_until=0.05%",
        "max_strain=0.5%",
        "strain_rate=0.5%/min",
    )
    found = _trial("small-strain", specimen, *given, rig=rig, seed=seed)
    return found, lambda: modulus_errors(found, steady)[0]


def small_strain_steady(rig, seed):
    return small_strain(rig, seed, steady=True)


TARGETS = {
    cyclic: 0.03,
    cyclic_clay: 0.03,
    cyclic_strain: None,
    permeability: 0.05,
    small_strain: 0.1,
    small_strain_steady: None,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", nargs="*", default=[test.__name__ for test in TARGETS])
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--grade", action="append", choices=GRADES)
    asked = parser.parse_args()
    for test, target in TARGETS.items():
        for grade in (asked.grade or GRADES) if test.__name__ in asked.tests else ():
            errors = []
            with tempfile.TemporaryDirectory() as folder:
                needs_bedding = test in (small_strain, small_strain_steady) and grade == "ideal"
                period = (
                    "3 s" if test in (permeability, cyclic_clay) else "0.5 s"
                )  # clay takes hours
                rig = rig_file(folder, grade, BEDDING if needs_bedding else "", period)
                for seed in range(asked.first_seed, asked.first_seed + asked.seeds):
                    found, error = test(rig, seed)
                    errors.append(error() if found.record.complete else math.inf)
                    if not found.record.complete:
                        print(f"  seed {seed} did not finish: {found.ending.message}")
            met = f"{sum(e < target for e in errors)} within {target:.0%}" if target else ""
            each = " ".join(f"{100 * error:5.1f}" for error in errors)
            print(f"{test.__name__:20}{grade:11}errors in %: {each}  {met}", flush=True)


if __name__ == "__main__":
    main()

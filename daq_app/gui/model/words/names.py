"""The laboratory's words for the keys, choices and built-in names that files and programs use."""

import re

from daq_app.analysis.presentation.quantities import LABELS

_TITLES = {
    **LABELS,
    # Protocols
    "cid": "CID: consolidated drained",
    "ciu": "CIU: consolidated undrained",
    "cad": "CAD: anisotropic, drained",
    "cau": "CAU: anisotropic, undrained",
    "uu": "UU: unconsolidated undrained",
    "ucs": "UCS: unconfined compression",
    "shansep": "SHANSEP",
    "k0": "K0",
    "k0-unload": "K0 unloading",
    "k0-reload": "K0 reloading",
    "manual": "Manual control",
    # Stages, as lists name them
    "K0": "K0 loading or unloading",
    "Dock": "Dock the ram",
    "dock": "Dock the ram",
    "LoadBox": "Load the shear box",
    "Manual": "Manual control",
    "Prompt": "Ask the operator",
    "Ramp": "Ramp the pressures",
    "SetOutput": "Set another actuator",
    "ShearBox": "Shear the box",
    "Stroke": "Move the ram",
    "UnloadReload": "Unload and reload",
    "standby": "Wait under pressure",
    # Settings
    "b_step": "Step of a B-check",
    "consolidation_time": "Consolidate for at least",
    "degree": "Degree of consolidation",
    "csr": "Cyclic stress ratio",
    "double_amplitude": "End at double amplitude",
    "dp_dq": "Slope dp/dq",
    "hold": "Then hold for",
    "pull": "Pull below q = 0",
    "ru": "End at pore pressure ratio",
    "mean_q": "Mean deviator stress",
    "static_q": "Static deviator stress",
    "dry": "Tested dry",
    "eta": "Stress ratio q/p′",
    "grain_size": "Grain size d50",
    "log": "Record a row",
    "max_displacement": "End at displacement",
    "max_excess_pore_pressure": "Largest excess pore pressure",
    "max_load": "Largest load",
    "max_pressure": "Largest pressure",
    "max_strain": "End at axial strain",
    "max_void_ratio": "Loosest void ratio",
    "min_effective_stress": "Least effective stress",
    "min_time": "Last at least",
    "min_void_ratio": "Densest void ratio",
    "nplc": "Mains cycles per reading",
    "ocr": "OCR",
    "rate_rule": "Rule for the rate",
    "release_pressure": "Release the pressures",
    "rule": "Rule for the rate",
    "target_b": "Target B",
    "until": "End",
    # Choices
    "astm": "ASTM",
    "auto": "Automatic",
    "bs": "BS 1377",
    "greeuw": "Greeuw",
    "han-dense": "Han, dense sand",
    "han-loose": "Han, loose sand",
    "henkel-gilbert": "Henkel and Gilbert",
    "iso": "ISO",
    "radial-both-ends": "Side drains and both ends",
    "radial-one-end": "Side drains and one end",
}
_CAPITALS = {word.lower(): word for word in ("B", "K0", "OCR", "CSR", "LVDT", "USB")}
_KEEP_THEIR_CAPITAL = re.compile(r"[A-Z][A-Z0-9]|B\b")


def title_of(key: str) -> str:
    """Return the words for a key, a stage, a choice or a built-in name, with a capital.

    Of a dotted key, only the last part counts. A name with capitals of the user's own keeps them.
    """
    name = key.rpartition(".")[2] if re.fullmatch(r"[\w.-]+\.[a-z][\w-]*", key) else key
    if name in _TITLES:
        return _TITLES[name]
    if re.fullmatch(r"(?:[A-Z][a-z]+|K0){2,}", name):  # a stage's class
        name = re.sub(r"(?<!^)(?=[A-Z])", " ", name).lower()
    words = " ".join(_CAPITALS.get(word, word) for word in re.split(r"[_ ]|(?<=\w)-", name))
    return words[:1].upper() + words[1:] if name.islower() else name.replace("_", " ")


def words_of(key: str) -> str:
    """Return `title_of` for use within a sentence."""
    title = title_of(key)
    return title if _KEEP_THEIR_CAPITAL.match(title) else title[:1].lower() + title[1:]
